"""Bisimulation on arrays: in memory, external and cyclic."""
