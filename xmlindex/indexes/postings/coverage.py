"""Which paths an index covers.

That depends only on the names along a path, so a writer and every later reader agree on it. Names
are compared without their namespaces, and a folded path, whose ancestors vary, is always covered.
An index may so hold more than was asked for, but never less.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from xmlindex.errors import InputError
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT, Label
from xmlindex.store.manifest import Manifest
from xmlindex.store.path_table import FOLDED

_NAME = r"[^\s/:@\[\]*(){}|=.'\"$,][^\s/:@\[\]*(){}|='\"$,]*"
_STEP = re.compile(
    r"(?P<slashes>//?)(?P<axis>@|(?:child|descendant|attribute)::)?"
    rf"(?:(?P<test>text|node)\(\)|(?:Q?\{{[^}}]*\}}|(?:{_NAME}|\*):)?(?P<local>{_NAME}|\*))"
)


class PathStep(NamedTuple):
    is_deep: bool  # whether other elements may come before it
    kinds: tuple[int, ...]
    local: str  # "*" for any


@lru_cache(256)
def parse_path(path: str) -> tuple[PathStep, ...]:
    """The steps of a downward path without predicates. A relative one may start anywhere."""
    text = str(path).strip()
    text, place, steps = text if text.startswith("/") else f"//{text}", 0, []
    while place < len(text):
        step = _STEP.match(text, place)
        if step is None:
            raise InputError(
                f"cannot index {path!r}: it is not a downward path without predicates",
                hint="write it as //entry/@key, /dblp/*/title or //gloss",
            )
        kinds: tuple[int, ...] = {"text": (TEXT,), "node": (ELEMENT, TEXT)}.get(
            step["test"], (ELEMENT,)
        )
        if step["axis"] in ("@", "attribute::"):
            kinds = (ATTRIBUTE,)
        is_deep = step["slashes"] == "//" or step["axis"] == "descendant::"
        steps.append(PathStep(is_deep, kinds, step["local"] or "*"))
        place = step.end()
    return tuple(steps)


class Coverage:
    """The attributes and text nodes on the paths `on`, and all the text below elements on them."""

    def __init__(self, manifest: Manifest, on: Sequence[str]) -> None:
        self._table, self._labels = manifest.paths, manifest.labels
        self.is_total = not on
        # By path: what is left to match of each pattern. An empty rest has matched.
        self._rests = {0: frozenset(map(parse_path, on))}

    def field(self, path: int) -> int:
        """For a path of attributes or text: its label or its element's, or 0 if it is left out."""
        table = self._table
        if not (self.is_total or table.flags[path] & FOLDED or () in self._rests_at(path)):
            return 0
        is_text = self._label(path).kind == TEXT
        return table.labels[table.parents[path] if is_text else path]

    def is_empty(self) -> bool:
        paths = (path for path, count in enumerate(self._table.counts) if count)
        return not any(self._label(p).kind in (ATTRIBUTE, TEXT) and self.field(p) for p in paths)

    def _label(self, path: int) -> Label:
        return Label.decode(self._labels[self._table.labels[path]])

    def _rests_at(self, path: int) -> frozenset[tuple[PathStep, ...]]:
        chain = []
        while path not in self._rests:
            chain.append(path)
            path = self._table.parents[path]
        rests = self._rests[path]
        for path in reversed(chain):
            label, following = self._label(path), set()
            for rest in rests:
                if label.kind != ATTRIBUTE if not rest else rest[0].is_deep:
                    following.add(rest)
                if rest and label.kind in rest[0].kinds and rest[0].local in ("*", label.local):
                    following.add(rest[1:])
            rests = self._rests[path] = frozenset(following)
        return rests
