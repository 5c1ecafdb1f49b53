"""Lattices in two dimensions: exact regions, their Fourier integrals and their connections."""
