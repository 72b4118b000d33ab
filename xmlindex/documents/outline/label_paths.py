"""The label paths of some documents, each spelled as an XPath step that selects just it."""

from collections.abc import Mapping

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.steps import name_step, quoted
from xmlindex.query.syntax.lexer import is_name
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT, Label
from xmlindex.store.paths import Paths

Prefixes = Mapping[str, frozenset[str]]


class LabelPaths:
    """The blocks of the 1-index, as a tree of entries. Entry 0 is the document node.

    Storage paths that differ only in prefixes or declarations share an entry. An entry comes after
    its parent.
    """

    def __init__(self, paths: Paths, prefixes: Prefixes) -> None:
        self.parents, self.counts, self.depths = [0], [int(paths.counts[0])], [0]
        self.steps = [""]
        # By storage path. Text has the entry of its element; comments and the like have 0.
        self.entries: Ints = np.zeros(len(paths), np.int64)
        # Decoded one at a time and not kept, as there may be hundreds of thousands.
        steps, classes, shared = [], [], set()
        numbers: dict[str, int] = {}
        for number, label in enumerate(map(Label.decode, paths.names.encoded)):
            steps.append(name_step(label.name, label.kind, is_name(label.local)))
            classes.append(numbers.setdefault(f"{label.kind}{label.tag}", number))
            if label.uri:
                shared.add(label.local)
        named = np.flatnonzero(paths.live & np.isin(paths.kinds, (ELEMENT, ATTRIBUTE)))
        self._merge(paths, named, steps, classes)
        text = paths.kinds == TEXT
        self.entries[text] = self.entries[paths.parents[text]]
        doubtful = [number for local in shared for number in paths.names.named(local)]
        self._tell_apart(paths, named[np.isin(paths.labels[named], doubtful)], prefixes)

    def _merge(self, paths: Paths, named: Ints, steps: list[str], classes: list[int]) -> None:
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

    def _tell_apart(self, paths: Paths, doubtful: Ints, prefixes: Prefixes) -> None:
        """Among siblings of one local name, a name as written may select too much or too little."""
        families: dict[tuple[int, int, str], dict[Label, int]] = {}
        for path in doubtful.tolist():
            label, entry = paths.label(path), int(self.entries[path])
            if is_name(label.local):
                families.setdefault((self.parents[entry], label.kind, label.local), {})[label] = (
                    entry
                )
        for family in families.values():
            spellings = {(label.prefix, label.uri) for label in family}
            for label, entry in reversed(family.items()):
                self.steps[entry] = name_step(
                    _name_test(label, spellings, prefixes), label.kind, True
                )


def _name_test(label: Label, siblings: set[tuple[str, str]], prefixes: Prefixes) -> str:
    """`siblings` holds the prefix and URI of each one with the label's local name, itself too."""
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
