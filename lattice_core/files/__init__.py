"""What users store and bring: lattices, runs and tables."""
