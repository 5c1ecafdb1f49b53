"""Diffusion through a lattice: random walkers, and the noise-free solver that checks them."""
