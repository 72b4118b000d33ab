"""The syntax tree: what a query says, before any name in it is resolved."""

from enum import Enum
from typing import Any, NamedTuple


class Dialect(Enum):
    XPATH_1 = "XPath 1.0"  # to the letter
    XPATH = "XPath 3.1"  # in its XPath 1.0 compatibility mode
    XQUERY = "XQuery 3.1"


class Token(NamedTuple):
    kind: str  # number, string, name, stray, end, or the symbol itself
    text: str
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.text)


class Syntax:
    """One construct. The parser function that makes a `kind` shows what its `parts` are."""

    __slots__ = ("kind", "parts", "start", "stop")

    def __init__(self, kind: str, start: int, stop: int, *parts: Any) -> None:
        self.kind = kind
        self.start = start
        self.stop = stop
        self.parts = parts


class Module(NamedTuple):
    """A parsed query, or a library of functions."""

    text: str
    declarations: list[Syntax]
    body: Syntax | None  # a library has none
    # Whether it keeps to XPath 1.0 and the functions of EXTRA_FUNCTIONS, in which every number
    # is a double.
    is_xpath_1: bool = False


def _arities(names: str) -> dict[str, str]:
    return dict(name.split("#") for name in names.split())


# The numbers of arguments that each takes, as digits; concat() takes two or more.
XPATH_1_FUNCTIONS = _arities(
    """last#0 position#0 count#1 id#1 local-name#01 namespace-uri#01 name#01 string#01 concat#
    starts-with#2 contains#2 substring-before#2 substring-after#2 substring#23 string-length#01
    normalize-space#01 translate#3 boolean#1 not#1 true#0 false#0 lang#1 number#01 sum#1 floor#1
    ceiling#1 round#1"""
)
# Later functions that keep to XPath 1.0's types when called with these numbers of arguments.
EXTRA_FUNCTIONS = _arities(
    """lower-case#1 upper-case#1 ends-with#2 matches#23 string-join#12 distinct-values#1 min#1
    max#1 avg#1 document-uri#01 path#01 current#0"""
)
