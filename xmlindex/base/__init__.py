"""General-purpose parts that every layer shares: arrays, strings, threads and scratch space."""
