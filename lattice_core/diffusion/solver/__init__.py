"""The noise-free signals: cut-cell finite elements with Bloch-periodic boundaries.

Inside this package, lengths are in units of `cell_size` and D0 is 1, so that every scale of a
lattice is the same problem. Points are given in cell units of the reduced cell, and wave vectors
as indices (h, k) of its reciprocal lattice, which need not be whole.
"""
