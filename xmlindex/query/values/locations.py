"""The path to one node from its root, for nodes that no index holds and for XQuery's fn:path."""

from xmlindex.query.items.names import FN
from xmlindex.query.items.nodes import NodeItem
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, INSTRUCTION, KIND_NAMES, NAMESPACE


def location(node: NodeItem, expanded: bool = False) -> str:
    """With `expanded`, names are written as `Q{uri}local`, which needs no prefix to be bound."""
    root, *line = node.related("ancestor-or-self")
    start = "" if root.label.kind == DOCUMENT else f"Q{{{FN}}}root()" if expanded else "root()"
    return "/".join([start, *(_step(one, expanded) for one in line)]) or "/"


def _step(node: NodeItem, expanded: bool) -> str:
    label = node.label
    name = f"Q{{{label.uri}}}{label.local}" if expanded else label.name
    if label.kind == ATTRIBUTE:
        return f"@{name if label.uri else label.local}"
    if label.kind == NAMESPACE:
        return f"namespace::{label.local}" if label.local else 'namespace::*[local-name()=""]'
    if label.kind != ELEMENT:
        name = f"{KIND_NAMES[label.kind]}({label.local if label.kind == INSTRUCTION else ''})"
    alike = NodeTest(label.kind, label.local, frozenset([label.uri]))
    before = node.source.related(node.handles, "preceding-sibling", alike).sizes[0]
    return f"{name}[{before + 1}]"
