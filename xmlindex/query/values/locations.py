"""The path to each node from its root, for nodes that no index holds and for XQuery's fn:path."""

from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.strings import Strings
from xmlindex.query.items.names import FN
from xmlindex.query.source import Source
from xmlindex.query.steps import ANY_NODE, NodeTest
from xmlindex.store.labels import (
    ATTRIBUTE,
    DOCUMENT,
    ELEMENT,
    INSTRUCTION,
    KIND_NAMES,
    NAMESPACE,
    Label,
)


def locations(source: Source[Any], handles: Ints, expanded: bool = False) -> Strings:
    """With `expanded`, names are written as `Q{uri}local`, which needs no prefix to be bound."""
    lines = source.related(handles, "ancestor-or-self", ANY_NODE)
    nodes, places = distinct(lines.pairs()[1])
    labels = source.labels(nodes)
    is_root = source.documents(nodes) == nodes
    root = f"Q{{{FN}}}root()" if expanded else "root()"
    steps = np.empty(len(nodes), object)
    for number in distinct(labels)[0].tolist():
        label, own = source.names[number], labels == number
        steps[own & is_root] = "" if label.kind == DOCUMENT else root
        if len(rows := np.flatnonzero(own & ~is_root)):
            steps[rows] = _steps(source, nodes[rows], label, expanded)
    paths = Strings.of(steps)[places].joined(np.ascontiguousarray(lines.sizes), Strings.of("/"))
    return Strings.gathered(len(paths), [(slice(None), paths), (paths.sizes == 0, Strings.of("/"))])


def _steps(source: Source[Any], nodes: Ints, label: Label, expanded: bool) -> str | list[str]:
    """The last step to each of some nodes that have this label, or one step for all."""
    name = f"Q{{{label.uri}}}{label.local}" if expanded else label.name
    if label.kind == ATTRIBUTE:
        return f"@{name if label.uri else label.local}"
    if label.kind == NAMESPACE:
        return f"namespace::{label.local}" if label.local else 'namespace::*[local-name()=""]'
    if label.kind != ELEMENT:
        name = f"{KIND_NAMES[label.kind]}({label.local if label.kind == INSTRUCTION else ''})"
    alike = NodeTest(label.kind, label.local, frozenset([label.uri]))
    before = source.related(nodes, "preceding-sibling", alike).sizes
    return [f"{name}[{count + 1}]" for count in before.tolist()]
