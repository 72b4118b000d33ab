"""The outline: every path of an index, with its count, its occurrence and sample values."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.output.outline import drawing
from xmlindex.output.outline.folding import Shape
from xmlindex.query.catalog import Catalog


class Entry(NamedTuple):
    """One path. As a query, `path` selects exactly `count` nodes."""

    path: str
    count: int  # type: ignore[assignment]
    occurs: str  # in its parent: "once", "optional", "repeated" or "optional, repeated"
    samples: list[str]


class Outline:
    """Iterate over it for every path. `str()` gives a tree, which is folded where it is large."""

    def __init__(self, shape: Shape, index_path: str) -> None:
        self._shape = shape
        self._index_path = index_path

    def __len__(self) -> int:
        return self._shape.size

    def __iter__(self) -> Iterator[Entry]:
        found = self._shape.survey
        # One path is kept, and cut back: deep nesting would make all of them quadratic.
        path, lengths = "" if found.rooted else "/", [int(not found.rooted)]
        for entry in self._shape.in_order():
            del lengths[found.depths[entry] :]
            path = f"{path[: lengths[-1]]}/{found.steps[entry]}"
            lengths.append(len(path))
            occurs = self._shape.occurs(entry)
            yield Entry(path, found.counts[entry], occurs, found.samples.get(entry, []))

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return drawing.notebook_tree(self._shape)

    def to_text(self, width: int = 100) -> str:
        """The tree, with samples cut to fit so many columns."""
        return drawing.text_tree(self._shape, width)

    def to_html(self) -> str:
        """A page that needs nothing else, with every path."""
        return drawing.page(self._shape, self._index_path)

    def json_lines(self) -> Iterator[str]:
        encode = json.JSONEncoder(ensure_ascii=False).encode
        return (f"{encode(entry._asdict())}\n" for entry in self)


def outline(catalog: Catalog[Any], depth: int | None = None) -> Outline:
    if depth is not None and depth < 1:
        raise InputError(f"an outline cannot have a depth of {depth}", hint="give 1 or more")
    catalog.snapshot.require_open()
    return Outline(Shape(catalog.survey(depth), depth), catalog.snapshot.path)
