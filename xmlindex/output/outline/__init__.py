"""The outline: every path of an index, with its count, its occurrence and sample values."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.output.outline import drawing
from xmlindex.output.outline.folding import OutlineTree
from xmlindex.query.catalog import IndexCatalog


class Entry(NamedTuple):
    """One path of an outline. As a query, `path` selects exactly `count` nodes."""

    path: str
    count: int  # type: ignore[assignment]
    occurs: str  # in its parent: "once", "optional", "repeated" or "optional, repeated"
    samples: list[str]


class Outline:
    """Every path of an index, with its count, how often it occurs in its parent, and samples.

    A loop over it gives an `Entry` for every path. `str()` gives a tree, folded if it is large.
    """

    def __init__(self, tree: OutlineTree, index_path: str) -> None:
        self._tree = tree
        self._index_path = index_path

    def __len__(self) -> int:
        return self._tree.size

    def __iter__(self) -> Iterator[Entry]:
        found = self._tree.survey
        # Truncate and extend one string: holding every path would be quadratic in the depth.
        tree, path, lengths = self._tree, "", [0]
        for entry in tree.in_order():
            del lengths[tree.levels[entry] :]
            name = tree.name(entry)
            path = name if name[0] == "/" else f"{path[: lengths[-1]]}/{name}"
            lengths.append(len(path))
            occurs = self._tree.occurs(entry)
            yield Entry(path, found.counts[entry], occurs, found.samples.get(entry, []))

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return drawing.notebook_tree(self._tree)

    def to_text(self, width: int = 100) -> str:
        """The tree as text, with samples shortened to fit `width` columns."""
        return drawing.text_tree(self._tree, width)

    def to_html(self) -> str:
        """A self-contained, searchable web page with every path."""
        return drawing.page(self._tree, self._index_path)

    def json_lines(self) -> Iterator[str]:
        """A line of JSON for each entry."""
        encode = json.JSONEncoder(ensure_ascii=False).encode
        return (f"{encode(entry._asdict())}\n" for entry in self)


def outline(catalog: IndexCatalog[Any], index_path: str, depth: int | None, branch: Any) -> Outline:
    """`branch` is None, or a set of nodes whose paths are the tops of the outline."""
    if depth is not None and depth < 1:
        raise InputError(f"an outline cannot have a depth of {depth}", hint="give 1 or more")
    catalog.snapshot.require_open()
    return Outline(OutlineTree(catalog.survey(depth, branch), depth), index_path)
