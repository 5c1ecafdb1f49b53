"""A scanner's raw data, from which a blank table is filled."""
