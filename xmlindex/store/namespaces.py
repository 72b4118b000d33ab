"""The namespaces in scope on stored nodes, and the namespace nodes that they give rise to."""

from array import array
from collections.abc import Iterable

import numpy as np

from xmlindex.base.arrays import Ints, distinct, joined, offsets_of, spread
from xmlindex.errors import damaged
from xmlindex.store.labels import XML_NAMESPACE, Labels, binding, identity
from xmlindex.store.paths import Paths
from xmlindex.store.segment._namespace_nodes import add_columns, scope_runs
from xmlindex.store.segment._segment import Segment

# Under deep nesting, all scopes together are quadratic in size.
_MOST_SCOPES = 256
_MOST_NAMESPACE_PATHS = 1 << 21


class Scopes:
    """Reads the keys that `_spellings.find_scope` makes of a node's declarations."""

    def __init__(self, names: Labels) -> None:
        self._names = names
        self._bindings: dict[bytes, dict[str, int]] = {}

    def declared(self, key: bytes) -> tuple[tuple[str, str], ...]:
        """The declarations written on the node itself, as (prefix, URI)."""
        labels = array("I", key)
        return tuple(map(self.declaration, labels[labels[0] : 0 : -1]))

    def in_scope(self, key: bytes) -> dict[str, str]:
        """The URIs in scope, by prefix, except `xml`. The default namespace has the prefix ""."""
        return dict(map(self.declaration, self.bindings(key).values()))

    def bindings(self, key: bytes) -> dict[str, int]:
        """As `in_scope`, but with the label of each binding in the place of its URI."""
        found = self._bindings.get(key)
        if found is None:
            labels = array("I", key)[:0:-1]
            innermost = {self.declaration(label)[0]: label for label in labels}
            found = {
                prefix: label
                for prefix, label in innermost.items()
                if self.declaration(label)[1] and prefix != "xml"
            }
            if len(self._bindings) > _MOST_SCOPES:
                self._bindings.clear()
            self._bindings[key] = found
        return found

    def declaration(self, label: int) -> tuple[str, str]:
        """The prefix and the URI of a binding."""
        declarations = self._names[label].declarations
        if not declarations:
            raise damaged("a namespace declaration cannot be read")
        return declarations[0]


class NamespaceNodes:
    """The path table extended with paths for namespace nodes, which only their axis needs.

    Making it takes a pass over the `segments`. A stored path's namespace paths are consecutive from
    `first_paths[path]`, and sorted by prefix.
    """

    def __init__(self, stored: Paths, scopes: Scopes, segments: Iterable[Segment]) -> None:
        self._scopes, self._xml = scopes, len(stored.names)
        names = Labels([*stored.names.encoded, binding("xml", XML_NAMESPACE)])
        bindings = np.flatnonzero(np.frombuffer(names.kinds, np.uint8) == names.kinds[-1])
        self._labels = np.array(sorted(bindings.tolist(), key=names.encoded.__getitem__))
        self._ranks = np.zeros(len(names), np.int64)
        self._ranks[self._labels] = np.arange(len(bindings))
        self._prefixes, firsts = np.zeros(len(names), np.uint32), dict[bytes, int]()
        for label in bindings.tolist():
            self._prefixes[label] = firsts.setdefault(identity(names.encoded[label]), label)

        # A namespace path's key is its element's path and its binding's rank.
        keys, counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
        for segment in segments:
            _, own_keys, starts, stops, ghosts = self._runs(segment)
            keys, places = distinct(np.append(keys, own_keys))
            amounts, counts = np.append(counts, stops - starts - ghosts), np.zeros_like(keys)
            np.add.at(counts, places, amounts)
            _require_few(len(keys))
        self._keys, owners = keys, keys >> 32
        self._stored = len(stored)
        self.first_paths: Ints = self._stored + owners.searchsorted(np.arange(self._stored))
        self.most = int(np.bincount(owners).max(initial=0))  # namespace paths of one stored path
        self.paths = Paths(
            names,
            np.append(stored.parents, owners),
            np.append(stored.labels, self._labels[keys & 0xFFFFFFFF]),
            np.append(stored.counts, counts),
            np.append(stored.first_segments, stored.first_segments[owners]),
            np.append(stored.last_segments, stored.last_segments[owners]),
            np.append(stored.flags, np.zeros(len(keys), np.uint8)),
        )

    def add_to(self, segment: Segment) -> None:
        """Add the columns of namespace nodes to a segment that is not shared yet."""
        columns, keys, starts, stops, _ = self._runs(segment)
        paths = self._stored + self._keys.searchsorted(keys)
        if (paths >= len(self.paths)).any():
            raise damaged("a segment has changed")
        rows = np.column_stack([columns, paths, starts, stops])[np.lexsort((paths, columns))]
        add_columns(segment, rows.ravel(), len(self.paths))

    def _runs(self, segment: Segment) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """Runs of a column's elements that have a binding: column, key, ranks, and ghosts."""
        data, scope_keys = scope_runs(segment, self._prefixes, _MOST_NAMESPACE_PATHS)
        runs = np.frombuffer(data, np.uint32).astype(np.int64).reshape(-1, 6)
        scopes = [np.array([self._xml, *self._scopes.bindings(key).values()]) for key in scope_keys]
        sizes = np.array([len(scope) for scope in scopes], np.int64)
        _require_few(int(sizes[runs[:, 5]].sum()) // 8)
        rows, ranks = spread(sizes[runs[:, 5]])
        columns, paths, starts, stops, ghosts, numbers = runs[rows].T
        labels = joined(scopes)[offsets_of(sizes)[numbers] + ranks]
        return columns, paths << 32 | self._ranks[labels], starts, stops, ghosts


def _require_few(paths: int) -> None:
    if paths > _MOST_NAMESPACE_PATHS:
        raise MemoryError("too many paths of namespace nodes")
