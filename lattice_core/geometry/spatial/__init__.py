"""Lattices in three dimensions: solids as an implicit surface, and its cut cells."""
