"""The kinds of item as bits, so that one integer says what an expression may give."""

from abc import ABC, abstractmethod
from typing import Any

# The first seven are `1 << label.kind`.
(
    DOCUMENTS, ELEMENTS, ATTRIBUTES, TEXTS, COMMENTS, INSTRUCTIONS, NAMESPACES,
    UNTYPED, STRINGS, BOOLEANS, INTEGERS, DECIMALS, DOUBLES, OTHER_ATOMIC,
    MAPS, ARRAYS, FUNCTIONS,
) = (1 << bit for bit in range(17))  # fmt: skip

NODES = UNTYPED - 1
CONTENT = ELEMENTS | TEXTS | COMMENTS | INSTRUCTIONS  # what can be a child
NUMBERS = INTEGERS | DECIMALS | DOUBLES
ATOMIC = UNTYPED | STRINGS | BOOLEANS | NUMBERS | OTHER_ATOMIC
ANYTHING = NODES | ATOMIC | MAPS | ARRAYS | FUNCTIONS


class ItemType(ABC):
    """A type such as xs:integer, element(a) or map(*). `str()` gives its syntax."""

    kinds: int  # that its items may have

    @abstractmethod
    def matches(self, item: Any) -> bool: ...

    @abstractmethod
    def includes(self, other: "ItemType") -> bool:
        """Whether every item of `other` is one of this type."""
