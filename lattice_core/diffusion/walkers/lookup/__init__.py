"""Legs by look-up: the volumes as a Markov chain, and its transitions over many hops at once."""
