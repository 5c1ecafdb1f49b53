"""Param objects for the experiment and the phasing in progress. They need no Panel."""
