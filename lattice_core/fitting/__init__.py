"""Walls fitted through the solver. It solves lattices of its own guessing, never the source's."""
