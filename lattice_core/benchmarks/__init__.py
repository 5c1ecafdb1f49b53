"""`lattice-imaging bench`: speed, memory and accuracy for their cost."""
