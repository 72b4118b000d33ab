"""The path table in the form that the manifest stores and writers change. It needs no numpy."""

from array import array
from typing import NamedTuple

# A path's flags.
FOLDED = 1  # its nodes share their own label and their parent's, but not the labels above those
HOLDER = 2  # some of its nodes have, or once had, folded children

TYPE_CODES = "IIqIIB"  # of the table's arrays


class PathTable(NamedTuple):
    """The paths by which nodes are stored, as arrays indexed by path number.

    Path 0 is that of the document nodes. Every other path comes after its parent, and no path is
    ever renumbered. A folded path's parent is only one example: its nodes may have their parents on
    any holder with the same label.
    """

    parents: "array[int]"
    labels: "array[int]"
    counts: "array[int]"  # of nodes
    # The positions of the first and the last segment that may hold a node of the path.
    first_segments: "array[int]"
    last_segments: "array[int]"
    flags: "array[int]"

    @classmethod
    def new(cls) -> "PathTable":
        return cls(*[array(code, [0]) for code in TYPE_CODES])

    def copy(self) -> "PathTable":
        return PathTable(*(column[:] for column in self))
