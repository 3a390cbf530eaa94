"""The `lowbw` command."""
