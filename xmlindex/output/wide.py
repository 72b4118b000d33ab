"""String values too large to hold: those of nodes that span many segments, as a dump's root."""

from collections.abc import Iterator
from typing import Any

from xmlindex.base.arrays import Ints
from xmlindex.base.strings import Strings
from xmlindex.query.source import Model
from xmlindex.query.syntax.tree import Test
from xmlindex.store.labels import TEXT


def wide_places(model: Model[Any], handles: Ints) -> list[int]:
    """Where such nodes stand among distinct `handles`, in order."""
    if model.is_graph:
        return []
    from xmlindex.documents.model import Tree
    from xmlindex.documents.ranges import wide_nodes

    assert isinstance(model, Tree)
    return sorted(wide_nodes(model.forest, handles))


def value_parts(model: Model[Any], node: Ints) -> Iterator[Strings]:
    """The text nodes below one node, a batch at a time. End to end, they are its string value."""
    return map(model.strings, model.batches(model.step(model.of(node), "descendant", Test(TEXT))))
