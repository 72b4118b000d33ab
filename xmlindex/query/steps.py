"""The parts of a step: axes and node tests, and how to write a step that selects a name."""

from typing import NamedTuple

from xmlindex.store.labels import ATTRIBUTE, Label

CHILD_AXES = ("child", "attribute", "namespace")
DOWNWARD_AXES = ("child", "attribute", "descendant", "descendant-or-self", "self")
SIBLING_AXES = ("following-sibling", "preceding-sibling")
SIDEWAYS_AXES = (*SIBLING_AXES, "following", "preceding")
REVERSE_AXES = frozenset(["ancestor", "ancestor-or-self", "preceding", "preceding-sibling"])
AXES = REVERSE_AXES | {
    "attribute",
    "child",
    "descendant",
    "descendant-or-self",
    "following",
    "following-sibling",
    "namespace",
    "parent",
    "self",
}


class NodeTest(NamedTuple):
    """A node test. A field that is None admits anything."""

    kind: int | None = None
    local: str | None = None
    uris: frozenset[str] | None = None
    prefix: str | None = None  # as written in the document

    def matches(self, label: Label) -> bool:
        return (
            self.kind in (None, label.kind)
            and self.local in (None, label.local)
            and self.prefix in (None, label.prefix)
            and (self.uris is None or label.uri in self.uris)
        )


ANY_NODE = NodeTest()


def quoted(text: str) -> str:
    """An XPath 1.0 expression for this string."""
    if "'" not in text:
        return f"'{text}'"
    if '"' not in text:
        return f'"{text}"'
    return "concat('" + text.replace("'", "', \"'\", '") + "')"


def name_step(name: str, kind: int, is_name_test: bool) -> str:
    """The step that selects elements or attributes by `name`, which may be no valid name test."""
    return "@" * (kind == ATTRIBUTE) + (name if is_name_test else f"*[name()={quoted(name)}]")
