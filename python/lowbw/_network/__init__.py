"""Products on the simulated network: planning, plans and their figures."""
