"""Planning a real measurement, and the sequence that runs it."""
