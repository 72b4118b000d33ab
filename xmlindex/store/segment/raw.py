"""A segment as the builder hands it over, before it is sorted into columns and compressed."""

from enum import Enum
from typing import NamedTuple

from xmlindex.store.frames import Bytes


class Verdict(Enum):
    """Brackets, in a sequence of segments, around those that may yet be taken back. They nest."""

    HOLD = 1
    KEEP = 2
    DROP = 3


class RawSegment(NamedTuple):
    """A run of consecutive nodes in document order, with its own labels and paths.

    It starts with `open_at_start` ghosts: placeholders for the document node and the elements that
    earlier segments left open, outermost first. An element is in the same segment as its
    attributes. No text node is split or empty, and no two are adjacent siblings.

    Arrays hold native uint32. Path 0 is the document node, with label 0, and is its own parent.
    Every other path comes after its parent, and has at least one node or ghost.
    """

    labels: list[bytes]  # distinct, as `Label.encode` writes them, with their declarations
    path_parents: Bytes
    path_labels: Bytes
    nodes: Bytes  # each node's path in document order; attributes follow their element
    # One value, followed by the byte FF, for each node that is neither an element nor a ghost.
    # A document's value is its name, encoded with "surrogatepass".
    values: Bytes
    lengths: Bytes  # of each value, without that byte
    open_at_start: int
    open_at_end: int  # the next segment's `open_at_start`; 0 where a document has ended
    sources: list[bytes]  # the source record of each document that starts in it

    def start(
        self, nodes: int, values: int, lengths: int, labels: int, paths: int, sources: int
    ) -> "RawSegment":
        """The segment as it was at these sizes, the first three in bytes, with nothing open."""
        return self._replace(
            labels=self.labels[:labels],
            path_parents=self.path_parents[: 4 * paths],
            path_labels=self.path_labels[: 4 * paths],
            nodes=self.nodes[:nodes],
            values=self.values[:values],
            lengths=self.lengths[:lengths],
            open_at_end=0,
            sources=self.sources[:sources],
        )
