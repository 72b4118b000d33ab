"""XPointer, for XInclude: a document that is held in memory, and the nodes that a pointer selects.

It takes an ID, `element()`, `xmlns()`, and `xpointer()` with a simple path. A full XPath could take
any amount of time.
"""

import re
from collections.abc import Iterator
from typing import Any

from lxml import etree

from xmlindex.errors import InputError
from xmlindex.inputs.xml.events import Attributes, NodeHandler
from xmlindex.store.labels import ID, Label

_PART = re.compile(r"\s*([\w.:-]+)\(")
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_PREDICATE = rf"\[\s*(?:\d+|last\(\)|@?[\w.:-]+(?:\s*!?=\s*{_QUOTED})?)\s*\]"
_STEP = rf"(?:node\(\)|text\(\)|comment\(\)|(?:[\w.-]+:)?(?:\*|[\w-][\w.-]*))(?:{_PREDICATE})*"
_PATH = re.compile(rf"(?:id\(({_QUOTED})\))?((?:(?:^|//?){_STEP})*)")
_TAKEN = "use an ID, element(/1/2), or xpointer() with a path such as //part[@n='1']/*"


class HeldDocument:
    """Collects one document as a handler. Each node of its lxml tree knows its own events."""

    def __init__(self) -> None:
        self._events: list[tuple[str, tuple[Any, ...]]] = []
        self._spans: dict[Any, list[int]] = {}
        self._ids: dict[str, Any] = {}
        self._tree: Any = etree.TreeBuilder()
        self._opened: list[Any] = []
        self._root: Any = None

    def start(self, label: bytes, attributes: Attributes) -> None:
        named = [(Label.decode(name), _legible(value)) for name, value in attributes]
        values = {name.tag: value for name, value in named}
        element = self._tree.start(Label.decode(label).tag, values)
        for name, value in named:
            if name.role == ID:
                self._ids.setdefault(value, element)
        self._root = element if self._root is None else self._root
        self._opened.append(element)
        self._spans[element] = [len(self._events)]
        self._events.append(("start", (label, attributes)))

    def end(self) -> None:
        element = self._opened.pop()
        self._tree.end(element.tag)
        self._events.append(("end", ()))
        self._spans[element].append(len(self._events))

    def text(self, value: bytes) -> None:
        if self._opened:
            self._tree.data(_legible(value))
            self._events.append(("text", (value,)))

    def leaf(self, label: bytes, value: bytes) -> None:
        if self._opened:
            tree = self._tree
            node = tree.pi("p", "") if Label.decode(label).local else tree.comment("")
            self._spans[node] = [len(self._events), len(self._events) + 1]
            self._events.append(("leaf", (label, value)))

    def select(self, pointer: str) -> list[Any]:
        """The nodes of the first part of a pointer that selects any."""
        if "(" not in pointer:
            return self._children(pointer.strip())
        namespaces: dict[str, str] = {}
        for scheme, data in _parts(pointer):
            found = []
            if scheme == "xmlns":
                prefix, _, uri = data.partition("=")
                namespaces[prefix.strip()] = uri.strip()
            elif scheme == "element":
                found = self._children(data)
            elif scheme in ("xpointer", "xpath1"):
                found = self._matches(data.strip(), namespaces)
            if found:
                return found
        return []

    def _children(self, sequence: str) -> list[Any]:
        identifier, *steps = sequence.split("/")
        found = [self._ids[identifier]] if identifier in self._ids else []
        children = list(found[0].iterchildren("*")) if found else [self._root] * (not identifier)
        for step in steps:
            if not re.fullmatch("[1-9][0-9]{0,9}", step):
                raise InputError(f"element({sequence}) is no XPointer", hint=_TAKEN)
            found = children[int(step) - 1 : int(step)]
            children = list(found[0].iterchildren("*")) if found else []
        return found

    def _matches(self, path: str, namespaces: dict[str, str]) -> list[Any]:
        simple = _PATH.fullmatch(path)
        if not simple or not path or re.sub(_QUOTED, "", path).count("//") > 2:
            raise InputError(f"xpointer({path}) is not a simple path", hint=_TAKEN)
        start, steps = self._root, "/" * (simple[2][:1] != "/") + simple[2]
        if simple[1]:
            start, steps = self._ids.get(simple[1][1:-1]), "." + simple[2]
        try:
            return [] if start is None else list(start.xpath(steps, namespaces=namespaces))
        except (etree.XPathError, TypeError, ValueError) as error:
            raise InputError(f"xpointer({path}) is wrong: {error}", hint=_TAKEN) from None

    def ancestors(self, node: Any) -> list[tuple[bytes, Attributes]]:
        """The label and attributes of each element around a selected node, outermost first."""
        above = [] if isinstance(node, str) else reversed(list(node.iterancestors()))
        return [self._events[self._spans[element][0]][1] for element in above]

    def size(self, node: Any) -> int:
        """The bytes of a selected node's values, and 16 for each event."""
        return sum(16 + len(repr(given[-1:])) for _, given in self._events_of(node))

    def replay(self, node: Any, handler: NodeHandler) -> None:
        for method, given in self._events_of(node):
            getattr(handler, method)(*given)

    def _events_of(self, node: Any) -> list[tuple[str, tuple[Any, ...]]]:
        if not isinstance(node, str):
            return self._events[slice(*self._spans[node])]
        text: Any = node
        start, stop = self._spans[text.getparent()]
        start = stop = stop if text.is_tail else start + 1
        while self._events[stop][0] == "text":
            stop += 1
        return self._events[start:stop]


def _legible(value: bytes) -> str:
    """A value for matching. lxml cannot hold XML 1.1's control characters."""
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", value.decode())


def _parts(pointer: str) -> Iterator[tuple[str, str]]:
    """Each scheme and its data, in which parentheses balance unless `^` escapes them."""
    at = 0
    while pointer[at:].strip():
        part, depth = _PART.match(pointer, at), 1
        for mark in re.compile(r"\^.|[()]").finditer(pointer, part.end() if part else len(pointer)):
            depth += {"(": 1, ")": -1}.get(mark[0], 0)
            if part and not depth:
                yield part[1], re.sub(r"\^(.)", r"\1", pointer[part.end() : mark.start()])
                at = mark.end()
                break
        else:
            raise InputError(f"{pointer} is no XPointer", hint=_TAKEN)
