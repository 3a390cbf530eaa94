"""What notebooks show: tables and widgets."""
