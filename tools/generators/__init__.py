"""Seeded generators of large inputs, for the benchmark and the tests."""
