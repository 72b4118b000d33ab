"""The path table in the form that the manifest stores and writers change. It needs no numpy."""

from array import array
from typing import NamedTuple


class PathTable(NamedTuple):
    """The 1-index, as arrays indexed by path number.

    Path 0 is that of the document nodes. Every other path comes after its parent, and no path is
    ever renumbered.
    """

    parents: "array[int]"
    labels: "array[int]"
    counts: "array[int]"  # of nodes
    # The positions of the first and the last segment that may hold a node of the path.
    first_segments: "array[int]"
    last_segments: "array[int]"
