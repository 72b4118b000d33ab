"""The distinct label paths of the documents, each with the XPath step that selects just it."""

from collections import Counter
from collections.abc import Iterable, Set
from itertools import chain

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.catalog import Prefixes
from xmlindex.query.steps import name_step, quoted
from xmlindex.query.syntax.lexer import is_name
from xmlindex.store.labels import ANY_PREFIX, ATTRIBUTE, ELEMENT, TEXT, Label
from xmlindex.store.paths import Paths


class LabelPaths:
    """The element and attribute paths as users see them: a tree of *entries*, in parallel lists.

    Stored paths that differ only in prefixes share an entry. Entry 0 is the document node, and
    every other comes after its parent. `paths` must be exact. With `most_namespaces`, a local name
    that occurs in more namespaces than that counts as one name.
    """

    def __init__(self, paths: Paths, prefixes: Prefixes, most_namespaces: int = 0) -> None:
        self.parents, self.counts, self.depths = [0], [int(paths.counts[0])], [0]
        self.steps = [""]
        self.joined: set[str] = set()  # the local names that count as one
        self.labels = [0]  # that of its first stored path
        # Each stored path's entry. Text has that of its element; comments and the like have 0.
        self.entries: Ints = np.zeros(len(paths), np.int64)
        # Labels are decoded one at a time and dropped, as there may be hundreds of thousands.
        steps, classes = [], []
        namespaced: Counter[str] = Counter()
        numbers: dict[str, int] = {}
        for number, label in enumerate(map(Label.decode, paths.names.encoded)):
            steps.append(name_step(label.name, label.kind, is_name(label.local)))
            classes.append(numbers.setdefault(f"{label.kind}{label.tag}", number))
            if label.uri:
                namespaced[label.local] += classes[-1] == number
        for local, count in list(namespaced.items()):
            if 0 < most_namespaces < count and is_name(local):
                _join_namespaces(paths, local, steps, classes)
                self.joined.add(local)
                del namespaced[local]
        named = np.flatnonzero(paths.live & np.isin(paths.kinds, (ELEMENT, ATTRIBUTE)))
        self._merge(paths, named, steps, classes)
        text = paths.kinds == TEXT
        self.entries[text] = self.entries[paths.parents[text]]
        ambiguous = [number for local in namespaced for number in paths.names.named(local)]
        self._disambiguate(paths, named[np.isin(paths.labels[named], ambiguous)], prefixes)

    def _merge(self, paths: Paths, named: Ints, steps: list[str], classes: list[int]) -> None:
        """Make the entries. `classes` maps each label to the first with its kind, URI and name."""
        entries, numbers = self.entries.data, dict[int, int]()
        columns = (named, paths.parents[named], paths.labels[named], paths.counts[named])
        for path, above, label, count in zip(*(column.data for column in columns), strict=True):
            parent, new = entries[above], len(self.parents)
            entry = entries[path] = numbers.setdefault(parent * len(classes) + classes[label], new)
            if entry == new:
                self.parents.append(parent)
                self.steps.append(steps[label])
                self.labels.append(label)
                self.depths.append(self.depths[parent] + 1)
                self.counts.append(0)
            self.counts[entry] += count

    def _disambiguate(self, paths: Paths, ambiguous: Ints, prefixes: Prefixes) -> None:
        """Rewrite the steps of siblings with one local name, so that each selects only itself."""
        families: dict[tuple[int, int, str], dict[Label, int]] = {}
        for path in ambiguous.tolist():
            label, entry = paths.label(path), int(self.entries[path])
            if is_name(label.local):
                families.setdefault((self.parents[entry], label.kind, label.local), {})[label] = (
                    entry
                )
        by_uri: dict[str, list[str]] = {}
        for prefix, uris in prefixes.items() if families else ():
            for uri in uris:
                by_uri.setdefault(uri, []).append(prefix)
        for family in families.values():
            tests = _NameTests(family, prefixes, by_uri)
            for label, entry in reversed(family.items()):
                self.steps[entry] = name_step(tests.of(label), label.kind, True)


def _join_namespaces(paths: Paths, local: str, steps: list[str], classes: list[int]) -> None:
    """Give the labels with one local name and kind one class, and a step that selects them all."""
    labels = {number: paths.names[number] for number in paths.names.named(local)}
    for kind in ELEMENT, ATTRIBUTE:
        numbers = [number for number, label in labels.items() if label.kind == kind]
        names = {labels[number].name for number in numbers}
        step = name_step(names.pop() if len(names) == 1 else f"*:{local}", kind, True)
        for number in numbers:
            classes[number], steps[number] = numbers[0], step


class _NameTests:
    """Writes name tests for `siblings`, which have one local name. There may be very many.

    `by_uri` is the reverse of `prefixes`.
    """

    def __init__(
        self, siblings: Iterable[Label], prefixes: Prefixes, by_uri: dict[str, list[str]]
    ) -> None:
        self._prefixes, self._by_uri = prefixes, by_uri
        self._prefixed = {label.uri for label in siblings if label.prefix}
        self._unprefixed = {label.uri for label in siblings if not label.prefix}
        self._uris = self._prefixed | self._unprefixed
        self._matched: dict[str, Set[str]] = {}

    def of(self, label: Label) -> str:
        """The simplest test that matches `label`, and no sibling in another namespace."""
        if self._unprefixed == {label.uri} and label.uri not in self._prefixed:
            return label.local
        if label.prefix == "xml" or (label.prefix == ANY_PREFIX and len(self._uris) == 1):
            return label.name
        for prefix in chain([label.prefix], self._by_uri.get(label.uri, ())):
            if prefix not in self._matched:
                self._matched[prefix] = self._uris & self._prefixes.get(prefix, frozenset())
            if self._matched[prefix] == {label.uri}:
                return f"{prefix}:{label.local}"
        if len(self._uris) == 1:
            return f"*:{label.local}"
        return f"*:{label.local}[namespace-uri()={quoted(label.uri)}]"
