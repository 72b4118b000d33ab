"""The path table as arrays, for matching queries against it. Sets of paths are boolean masks."""

import numpy as np

from xmlindex.arrays import Array, Ints, Mask, offsets_of, spread
from xmlindex.caching import cached_property
from xmlindex.store import _paths
from xmlindex.store.labels import ELEMENT, NAMESPACE, XML_NAMESPACE, Label, Labels
from xmlindex.store.manifest import Manifest


class Paths:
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
        """The children of `paths`, or all their descendants; attributes count."""
        result = np.zeros(len(self), bool)
        _paths.mark_below(self.parents, paths, deep, result)
        return result

    def above(self, paths: Mask, deep: bool = False) -> Mask:
        """The parents of `paths`, or all their ancestors."""
        result = np.zeros(len(self), bool)
        _paths.mark_above(self.parents, paths, deep, result)
        return result

    def survey(self, paths: Mask) -> tuple[int, int, int]:
        """The first and last segment that may hold a node on `paths`, and their least depth."""
        return _paths.survey(self, paths)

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
        """The namespaces in scope on a path, by prefix; "" is the default one. Without `xml`."""
        numbers, scopes = self._scopes
        return scopes[int(numbers[path])]

    @cached_property
    def _scopes(self) -> tuple[Ints, list[dict[str, str]]]:
        declares = np.zeros(len(self.names), bool)
        declares[self.names.declaring()] = True
        declaring = declares[self.labels]
        numbers = np.where(declaring, declaring.cumsum(), 0)
        _paths.inherit(self.parents, numbers)
        scopes: list[dict[str, str]] = [{}]
        for path in np.flatnonzero(declaring).tolist():
            outer = scopes[numbers[self.parents[path]]]
            inner = outer | dict(self.label(path).declarations)
            inner = {prefix: uri for prefix, uri in inner.items() if uri and prefix != "xml"}
            scopes.append(outer if inner == outer else inner)
        return numbers, scopes

    @cached_property
    def with_namespaces(self) -> tuple["Paths", Ints, Ints]:
        """This table with paths for namespace nodes; each path's first such child; how many."""
        numbers, scopes = self._scopes
        bindings = [sorted({**scope, "xml": XML_NAMESPACE}.items()) for scope in scopes]
        sizes = np.array([len(scope) for scope in bindings])
        counts = np.where(self.kinds == ELEMENT, sizes[numbers], 0)
        owners, ranks = spread(counts)
        # A namespace node has no URI in its name, so its value rides among the declarations.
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
