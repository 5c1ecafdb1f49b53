"""Background work: one fair pool of threads, shared results, and the server's limits."""
