"""Bisimulation partitioning of a graph that is given as arrays of labels and edges.

`methods.py` chooses between the algorithms of `memory/` and the paper's, in `external/`.
"""

from xmlindex.partition.memory.algorithms import parents_first
from xmlindex.partition.methods import Report, bisimulation, partition_graph

__all__ = ["Report", "bisimulation", "parents_first", "partition_graph"]
