"""Legs by look-up: the volumes as a network, and its odds over many hops at once."""
