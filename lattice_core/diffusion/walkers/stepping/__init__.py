"""Legs by small steps: the paper's rule, and mirror reflections where a leg is very short."""
