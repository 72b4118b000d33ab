"""Parse the arguments of lxml's methods: tags, and ElementPath, the small language of `find`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from xmlindex.errors import QueryError
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, COMMENT, ELEMENT, INSTRUCTION, XML_NAMESPACE

Tests = tuple[NodeTest, ...]  # a node must pass one of them

# In lxml, comments and instructions count as children, and text does not.
CHILDREN: Tests = NodeTest(ELEMENT), NodeTest(COMMENT), NodeTest(INSTRUCTION)
_ANY: Tests = (NodeTest(),)
_MOST_STEPS = 1000  # each is a level of recursion in compiled code
# The functions that stand for a kind of node in lxml and ElementTree.
_FACTORIES = {"Element": ELEMENT, "Comment": COMMENT, "ProcessingInstruction": INSTRUCTION}

_NAME = r"""(?:\{[^}]*\})?(?:[^/\[\]()@=!|<>{}'"\s*]|(?<=:)\*)+|(?:\{[^}]*\})?\*"""
_STEP = rf"\s*(?P<slashes>//?)?\s*(?P<name>{_NAME})\s*"
_PREDICATE = rf"""(?x) \[\s* (?:
      (?P<position>\d+)
    | (?P<last>last\(\)) \s* (?: -\s* (?P<back>\d+) )?
    | (?P<at>@)? (?P<name>{_NAME}) \s* (?: (?P<operator>!?=) \s* (?P<value>'[^']*'|"[^"]*") )?
    ) \s*\]\s*"""


class ElementCondition(NamedTuple):
    """A predicate: a node on `axis` passes `tests`, and has or has not the string `value`.

    On a sibling axis, it asks instead for exactly `rank` siblings there with the node's own tag.
    """

    axis: str
    tests: Tests = ()
    value: str | None = None
    is_equal: bool = True
    rank: int = 0


class ElementStep(NamedTuple):
    axis: str
    tests: Tests
    conditions: list[ElementCondition]


def tag_tests(tags: Iterable[Any]) -> Tests:
    """The tests for the tags that `iter` and its like take. Without any, every child passes."""
    return tuple(_tests(tags)) or CHILDREN


def _tests(tags: Iterable[Any]) -> Iterator[NodeTest]:
    for tag in tags:
        if isinstance(tag, list | tuple | set | frozenset):
            yield from _tests(tag)
        elif callable(tag) and getattr(tag, "__name__", "") in _FACTORIES:
            yield NodeTest(_FACTORIES[tag.__name__])
        elif tag is not None:
            yield name_test(tag, ELEMENT)


def name_test(tag: Any, kind: int) -> NodeTest:
    """The test for `local`, which is in no namespace, or `{uri}local`. Either part may be `*`."""
    text = _as_text(tag)
    uri, _, local = text[1:].rpartition("}") if text[:1] == "{" else ("", "", text)
    is_anywhere = uri == "*" or text == "*"
    return NodeTest(
        kind, None if local == "*" else local, None if is_anywhere else frozenset([uri])
    )


def _as_text(name: Any) -> str:
    text = name.decode() if isinstance(name, bytes) else getattr(name, "text", name)  # of a QName
    if not isinstance(text, str):
        raise TypeError(f"a tag or a path is a str, not {type(name).__name__}")
    return text


def parse_path(given: Any, namespaces: Mapping[str | None, str] | None) -> list[ElementStep]:
    """The steps of an ElementPath, such as `.//book[@id='b1']/title`."""
    path = _as_text(given)
    bound = {"xml": XML_NAMESPACE} | {key or "": uri for key, uri in (namespaces or {}).items()}

    def refuse(problem: str, position: int, hint: str) -> NoReturn:
        raise QueryError(problem, query=path, position=position, hint=hint)

    def test(match: re.Match[str], kind: int) -> Tests:
        name = match["name"]
        prefix, _, local = name.rpartition(":")
        if name[0] == "{" or name == "*" or (kind == ATTRIBUTE and not prefix):
            return (name_test(name, kind),)
        if prefix and prefix not in bound:
            hint = f'add namespaces={{"{prefix}": URI}}, or write {{URI}}{local}'
            refuse(f'nothing binds the prefix "{prefix}"', match.start("name"), hint)
        return (name_test(f"{{{bound.get(prefix, '')}}}{local}", kind),)

    def condition(match: re.Match[str]) -> ElementCondition:
        if match["last"]:
            return ElementCondition("following-sibling", rank=min(int(match["back"] or 0), 1 << 62))
        if match["position"]:
            if not int(match["position"]):
                refuse("positions count from 1", match.start("position"), "write [1] for the first")
            return ElementCondition("preceding-sibling", rank=min(int(match[1]), 1 << 62) - 1)
        value, is_equal = match["value"] and match["value"][1:-1], match["operator"] != "!="
        if match["at"]:
            return ElementCondition("attribute", test(match, ATTRIBUTE), value, is_equal)
        if match["name"] == ".":
            return ElementCondition("self", _ANY, value, is_equal)
        return ElementCondition("child", test(match, ELEMENT), value, is_equal)

    if path.lstrip().startswith("/"):
        refuse("a path for find cannot start at the top", 0, "start it with ./ or .//")
    text, position = path + "*" * path.endswith("/"), 0
    steps: list[ElementStep] = []
    while position < len(text) or not steps:
        match = re.compile(_STEP).match(text, position)
        is_dots = match is not None and match["name"] in (".", "..")
        if not match or bool(steps) != bool(match["slashes"]) or (is_dots and match[1] == "//"):
            refuse("find cannot take this path", position, "xpath() takes all of XPath")
        if len(steps) == _MOST_STEPS:
            refuse("the path has too many steps", position, "follow it in parts")
        if is_dots:
            is_self = match["name"] == "."
            steps.append(
                ElementStep("self", _ANY, []) if is_self else ElementStep("parent", CHILDREN, [])
            )
        else:
            axis = "descendant" if match["slashes"] == "//" else "child"
            steps.append(ElementStep(axis, test(match, ELEMENT), []))
        position = match.end()
        while match := re.compile(_PREDICATE).match(text, position):
            steps[-1].conditions.append(condition(match))
            position = match.end()
    return [step for step in steps if step.axis != "self" or step.conditions] or steps[:1]
