"""The tabs that prepare an experiment: its lattice, and its scan."""
