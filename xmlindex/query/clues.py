"""Clues: what a condition requires of a value, in a form that an index can look up.

A clue only rules nodes out. The condition is still evaluated on those that are left, and every node
on which it would raise an error is among them.
"""

from typing import Any, NamedTuple

from xmlindex.base.arrays import Floats
from xmlindex.base.strings import Strings, ValueTest


class OneOf(NamedTuple):
    """The value is one of these numbers, or of these texts, none of which is empty."""

    values: Strings | Floats
    keeps_non_numbers: bool = False  # since they raise an error


class Between(NamedTuple):
    """The value lies between two texts or two numbers, both included. None is no bound."""

    low: Any
    high: Any
    is_text: bool
    keeps_non_numbers: bool = False


class Containing(NamedTuple):
    """The value, or else its lower case, contains a text of each group."""

    groups: list[tuple[str, ...]]
    in_lower_case: bool = False


class HavingNamesake:
    """The node is an element with a sibling among the same nodes, whatever its value."""


# A `ValueTest` is a clue if the empty string does not pass it.
Clue = OneOf | Between | Containing | HavingNamesake | ValueTest


def keeps_empty(clue: Clue) -> bool:
    """Whether an element without text may fit."""
    if isinstance(clue, OneOf | Between):
        return clue.keeps_non_numbers or (isinstance(clue, Between) and clue.is_text)
    return isinstance(clue, HavingNamesake)
