"""Write a tree of Python objects as XML."""

import re
from collections.abc import Iterator
from functools import cache

from xmlindex.base.escapes import IN_ATTRIBUTE, IN_TEXT
from xmlindex.query.items.nodes import Subtree
from xmlindex.store.labels import ATTRIBUTE, COMMENT, DOCUMENT, ELEMENT, NAMESPACE, TEXT

Scope = dict[str, str]  # the namespaces declared so far, by prefix

_TEXT, _ATTRIBUTE = str.maketrans(IN_TEXT), str.maketrans(IN_ATTRIBUTE)


def declare(element: Subtree, outer: Scope) -> tuple[str, Scope]:
    """The declarations that a start tag needs inside `outer`, and the scope inside the element."""
    new = {
        prefix: uri
        for prefix, uri in element.bindings().items()
        # XML 1.0 can undeclare only the default namespace.
        if outer.get(prefix, "") != uri and (uri or not prefix)
    }
    text = "".join(f" {_declaration(prefix, uri)}" for prefix, uri in new.items())
    return text, outer | new if new else outer


def redeclared(data: bytes, outer: Scope) -> bytes:
    """Stored nodes' XML, with a NUL after each, for a place where `outer` is declared.

    Each element comes with all its namespaces declared, right after its name.
    """
    known = {f" {_declaration(prefix, uri)}".encode() for prefix, uri in ({"": ""} | outer).items()}

    @cache
    def changed(start: bytes) -> bytes:
        name, *declarations = re.findall(rb'^[^ ]+| [^"]+"[^"]*"', start)
        if not any(one.startswith(b" xmlns=") for one in declarations):
            declarations.insert(0, b' xmlns=""')
        return b"".join([name, *(one for one in declarations if one not in known)])

    starts = rb'\0<[^ />!?]+(?: xmlns(?::[^=]+)?="[^"]*")*'
    return re.sub(starts, lambda found: changed(found[0]), b"\0" + data)[1:]


def _declaration(prefix: str, uri: str) -> str:
    return f'xmlns{":" * bool(prefix)}{prefix}="{uri.translate(_ATTRIBUTE)}"'


def leaf_markup(node: Subtree) -> str:
    """Any node but an element or a document."""
    kind = node.label.kind
    if kind == TEXT:
        return node.value.translate(_TEXT)
    if kind == ATTRIBUTE:
        return f'{node.label.name}="{node.value.translate(_ATTRIBUTE)}"'
    if kind == NAMESPACE:
        return _declaration(node.label.local, node.value)
    if kind == COMMENT:
        return f"<!--{node.value}-->"
    return f"<?{node.label.local}{' ' * bool(node.value)}{node.value}?>"


def tree_markup(top: Subtree, scope: Scope) -> Iterator[str]:
    """The XML of a tree in small pieces, for a place where `scope` is declared."""
    waiting: list[tuple[Subtree, Scope] | str] = [(top, scope)]
    while waiting:
        entry = waiting.pop()
        if isinstance(entry, str):
            yield entry
            continue
        node, scope = entry
        if node.label.kind == ELEMENT:
            declarations, scope = declare(node, scope)
            attributes = "".join(f" {leaf_markup(attribute)}" for attribute in node.attributes)
            yield f"<{node.label.name}{declarations}{attributes}{'>' if node.children else '/>'}"
            waiting += [f"</{node.label.name}>"] if node.children else []
        elif node.label.kind != DOCUMENT:
            yield leaf_markup(node)
        waiting += ((child, scope) for child in reversed(node.children))
