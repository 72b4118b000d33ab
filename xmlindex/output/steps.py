"""The label paths of some documents, each spelled as an XPath step that selects just it."""

from collections.abc import Mapping

import numpy as np

from xmlindex.arrays import Ints
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT, Label
from xmlindex.store.paths import Paths
from xmlindex.xpath.lexer import is_name
from xmlindex.xpath.tree.locations import quoted

Prefixes = Mapping[str, frozenset[str]]


class LabelPaths:
    """The blocks of the 1-index, as a tree of entries. Entry 0 is the document node.

    Storage paths that differ only in prefixes or declarations share an entry. An entry comes after
    its parent.
    """

    def __init__(self, paths: Paths, prefixes: Prefixes) -> None:
        self.parents = [0]
        self.counts = [int(paths.counts[0])]
        self.depths = [0]
        labels = [paths.label(0)]
        entries = [0] * len(paths)
        numbers: dict[tuple[int, int, str, str], int] = {}
        # How the siblings with one local name are written, where a namespace is involved.
        spellings: dict[tuple[int, int, str], set[tuple[str, str]]] = {}
        named = np.flatnonzero(paths.live & np.isin(paths.kinds, (ELEMENT, ATTRIBUTE)))
        columns = (named, paths.parents[named], paths.labels[named], paths.counts[named])
        for path, above, number, count in zip(*(c.tolist() for c in columns), strict=True):
            label, parent = paths.names[number], entries[above]
            key = parent, label.kind, label.local
            entry = entries[path] = numbers.setdefault((*key, label.uri), len(labels))
            if entry == len(labels):
                labels.append(label)
                self.parents.append(parent)
                self.counts.append(0)
                self.depths.append(self.depths[parent] + 1)
            self.counts[entry] += count
            if label.uri:
                spellings.setdefault(key, set()).add((label.prefix, label.uri))
        self.steps = [""]
        for parent, label in zip(self.parents[1:], labels[1:], strict=True):
            key = parent, label.kind, label.local
            test = label.name
            if not is_name(label.local):  # as in a web page
                test = f"*[name()={quoted(label.name)}]"
            elif key in spellings:
                plain = {("", "")} if (*key, "") in numbers else set()
                test = _name_test(label, spellings[key] | plain, prefixes)
            self.steps.append("@" * (label.kind == ATTRIBUTE) + test)
        # By storage path. Text has the entry of its element; comments and the like have 0.
        self.entries: Ints = np.array(entries, np.int64)
        text = paths.kinds == TEXT
        self.entries[text] = self.entries[paths.parents[text]]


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


def any_name_step(name: str, kind: int) -> str:
    """The step for a name in a graph, which need not be an XML name."""
    return "@" * (kind == ATTRIBUTE) + (name if is_plain(name) else f"*[name()={quoted(name)}]")


def is_plain(name: str) -> bool:
    """Whether both XML and XPath take the name as it is, with no namespace."""
    return is_name(name) and name != "xmlns"
