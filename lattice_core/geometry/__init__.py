"""Cells, shapes and lattices, and their exact Fourier coefficients."""
