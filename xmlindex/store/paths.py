"""The path table as numpy arrays, for matching queries against it."""

import numpy as np

from xmlindex.base.arrays import Array, Ints, Mask, distinct, offsets_of, spread
from xmlindex.base.caching import cached_property
from xmlindex.store import _paths
from xmlindex.store.labels import ELEMENT, NAMESPACE, XML_NAMESPACE, Label, Labels
from xmlindex.store.manifest import Manifest

_MOST_SCOPES = 64
_MOST_NAMESPACE_PATHS = 1 << 21


class Paths:
    """Every label path in an index, as arrays by path number. A set of paths is a boolean mask."""

    def __init__(
        self,
        names: Labels,
        parents: Array,
        labels: Array,
        counts: Ints,
        first_segments: Ints,
        last_segments: Ints,
    ) -> None:
        self.names = names
        self.parents: Ints = parents.astype(np.int64)
        self.labels: Ints = labels.astype(np.int64)
        self.counts = counts
        self.first_segments = first_segments
        self.last_segments = last_segments
        self.kinds = np.frombuffer(names.kinds, np.uint8)[self.labels]
        self.kind_bytes = self.kinds.tobytes()
        self.live: Mask = counts > 0
        self._scopes: dict[int, dict[str, str]] = {}

    @classmethod
    def stored(cls, manifest: Manifest) -> "Paths":
        return cls(Labels(manifest.labels), *map(np.array, manifest.paths))

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def depths(self) -> Ints:
        depths = np.zeros(len(self), np.int64)
        _paths.fill_depths(self.parents, depths)
        return depths

    def below(self, paths: Mask, deep: bool = False) -> Mask:
        """The children of `paths`, or if `deep` their descendants. Attributes count as children."""
        result = np.zeros(len(self), bool)
        _paths.mark_below(self.parents, paths, deep, result)
        return result

    def above(self, paths: Mask, deep: bool = False) -> Mask:
        """The parents of `paths`, or if `deep` their ancestors."""
        result = np.zeros(len(self), bool)
        _paths.mark_above(self.parents, paths, deep, result)
        return result

    def survey(self, paths: Mask) -> tuple[int, int, int]:
        """The first and last segment that may hold a node on `paths`, and their least depth."""
        return _paths.survey(paths, self.first_segments, self.last_segments, self.depths)

    def label(self, path: int) -> Label:
        return self.names[int(self.labels[path])]

    def chain(self, path: int) -> list[int]:
        """The paths from the root element's down to `path`."""
        chain = []
        while path:
            chain.append(path)
            path = int(self.parents[path])
        return chain[::-1]

    def scope(self, path: int) -> dict[str, str]:
        """The namespaces in scope on a path, by prefix, except `xml`. The default one has ""."""
        nearest = path = int(self._declarers[path])
        chain: list[int] = []
        outer = None
        while path and (outer := self._scopes.get(path)) is None:
            chain.append(path)
            path = int(self._declarers[self.parents[path]])
        scope = dict(outer or {})
        for declarer in reversed(chain):
            scope.update(self.label(declarer).declarations)
        scope = {prefix: uri for prefix, uri in scope.items() if uri and prefix != "xml"}
        # Cache only a few: under deep nesting, all scopes together are quadratic in size.
        if len(self._scopes) > _MOST_SCOPES:
            self._scopes.clear()
        self._scopes[nearest] = scope
        return scope

    @cached_property
    def _declarers(self) -> Ints:
        """For each path, the nearest one at or above it that declares a namespace, or 0."""
        declares = np.zeros(len(self.names), bool)
        declares[self.names.declaring()] = True
        declarers = np.where(declares[self.labels], np.arange(len(self)), 0)
        _paths.inherit(self.parents, declarers)
        return declarers

    @cached_property
    def with_namespaces(self) -> tuple["Paths", Ints, Ints]:
        """The table extended with paths for namespace nodes, which only the namespace axis needs.

        Also returns, for each stored path, its first namespace path and how many it has.
        """
        declarers, numbers = distinct(self._declarers)
        users = np.bincount(numbers[self.kinds == ELEMENT], minlength=len(declarers))
        bindings, total = [], 0
        for declarer, elements in zip(declarers.tolist(), users.tolist(), strict=True):
            bindings.append(sorted({**self.scope(declarer), "xml": XML_NAMESPACE}.items()))
            total += elements * len(bindings[-1])
            if total > _MOST_NAMESPACE_PATHS:
                raise MemoryError("too many paths of namespace nodes")
        sizes = np.array([len(scope) for scope in bindings])
        counts = np.where(self.kinds == ELEMENT, sizes[numbers], 0)
        owners, ranks = spread(counts)
        # A namespace node's name has no URI, so its label keeps the value as a declaration.
        added = [
            Label(NAMESPACE, binding[0], declarations=(binding,)).encode()
            for scope in bindings
            for binding in scope
        ]
        labels = len(self.names) + offsets_of(sizes)[numbers[owners]] + ranks
        inherited = (self.counts, self.first_segments, self.last_segments)
        paths = Paths(
            Labels(self.names.encoded + added),
            np.concatenate([self.parents, owners]),
            np.concatenate([self.labels, labels]),
            *(np.concatenate([column, column[owners]]) for column in inherited),
        )
        return paths, offsets_of(counts) + len(self), counts
