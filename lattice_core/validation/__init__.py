"""`lattice-imaging validate`: seeded studies of many cases whose answers are known."""
