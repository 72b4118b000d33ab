"""Bisimulation on arrays: in memory, from disk, and on graphs with cycles."""

from xmlindex.partition.memory.algorithms import parents_first
from xmlindex.partition.methods import Report, bisimulation, partition_graph

__all__ = ["Report", "bisimulation", "parents_first", "partition_graph"]
