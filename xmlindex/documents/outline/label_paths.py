"""The distinct label paths of the documents, each with the XPath step that selects just it."""

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.catalog import Prefixes
from xmlindex.query.steps import name_step, quoted
from xmlindex.query.syntax.lexer import is_name
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT, Label
from xmlindex.store.paths import Paths


class LabelPaths:
    """The element and attribute paths as users see them: a tree of *entries*, in parallel lists.

    Stored paths that differ only in prefixes or namespace declarations share an entry. Entry 0 is
    the document node, and every other comes after its parent.
    """

    def __init__(self, paths: Paths, prefixes: Prefixes) -> None:
        self.parents, self.counts, self.depths = [0], [int(paths.counts[0])], [0]
        self.steps = [""]
        # Each stored path's entry. Text has that of its element; comments and the like have 0.
        self.entries: Ints = np.zeros(len(paths), np.int64)
        # Labels are decoded one at a time and dropped, as there may be hundreds of thousands.
        steps, classes, namespaced = [], [], set()
        numbers: dict[str, int] = {}
        for number, label in enumerate(map(Label.decode, paths.names.encoded)):
            steps.append(name_step(label.name, label.kind, is_name(label.local)))
            classes.append(numbers.setdefault(f"{label.kind}{label.tag}", number))
            if label.uri:
                namespaced.add(label.local)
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
        for family in families.values():
            written = {(label.prefix, label.uri) for label in family}
            for label, entry in reversed(family.items()):
                self.steps[entry] = name_step(
                    _name_test(label, written, prefixes), label.kind, True
                )


def _name_test(label: Label, siblings: set[tuple[str, str]], prefixes: Prefixes) -> str:
    """The simplest name test that matches `label`, and no sibling in another namespace.

    `siblings` has the prefix and URI of every sibling with this local name, including `label`.
    """
    if all((prefix == "") == (uri == label.uri) for prefix, uri in siblings):
        return label.local
    others = {uri for _, uri in siblings} - {label.uri}
    for prefix in (label.prefix, *prefixes):
        bound = prefixes.get(prefix, frozenset([label.uri]))
        if prefix and label.uri in bound and not bound & others:
            return f"{prefix}:{label.local}"
    if not others:
        return f"*:{label.local}"
    return f"*:{label.local}[namespace-uri()={quoted(label.uri)}]"
