"""Clues: what a condition requires of a value, in a form that an index can look up.

A clue only rules nodes out. The condition is still evaluated on those that are left, and every node
on which it would raise an error is among them.
"""

from typing import Any, NamedTuple

from xmlindex.base.strings import Strings


class OneOf(NamedTuple):
    """The value is one of these texts, none of which is empty."""

    texts: Strings


class Containing(NamedTuple):
    """The value, or else its lower case, contains a text of each group."""

    groups: list[tuple[str, ...]]
    in_lower_case: bool = False


class Between(NamedTuple):
    """The value lies between two texts or two numbers, both included. None is no bound."""

    low: Any
    high: Any
    is_text: bool
    keeps_non_numbers: bool = False  # since they raise an error
    # Whether to keep any element that has a sibling of the same name. Each bound may then be met by
    # another of them.
    keeps_repeated: bool = False

    @property
    def keeps_empty(self) -> bool:
        return self.is_text or self.keeps_non_numbers


Clue = OneOf | Containing | Between
