"""Finding an edge on a cycle, so that a message can tell the user where to look."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from xmlindex.graphs.stored import StoredGraph
from xmlindex.store.writer import Writer


class Cycle(NamedTuple):
    parent: str
    child: str

    def __str__(self) -> str:
        if self.parent == self.child:
            return f"{self.child!r} is its own parent"
        return f"the edge from {self.parent!r} to {self.child!r} is on a cycle"

    def remedy(self, format: str) -> str:
        if self.parent == self.child and format == "edges":
            return "leave the parent empty in that row if it marks a root"
        return "remove an edge of each cycle"


def find_cycle(writer: Writer) -> Cycle | None:
    """The first edge whose parent is not numbered before its child. Such an edge is on a cycle."""
    if not writer.manifest.settings["graph"]["cyclic"]:
        return None
    with closing(writer.snapshot()) as snapshot:
        snapshot.cache_bytes = 0
        graph = StoredGraph(snapshot)
        for children, parents in graph.links.parents.all_pairs():
            if len(back := np.flatnonzero(parents >= children)[:1]):
                return Cycle(*graph.ids.take(np.append(parents[back], children[back])).tolist())
    return None
