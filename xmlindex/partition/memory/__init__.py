"""Bisimulation for graphs that fit in memory."""
