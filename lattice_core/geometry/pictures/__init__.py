"""A lattice from a picture of one cell, or from a stack of its slices."""
