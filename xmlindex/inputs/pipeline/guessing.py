"""Guessing, from a sample of a document, where it can be split and what is open there."""

import re
from typing import NamedTuple

from xmlindex.inputs.sources.ranges import RangedText, look
from xmlindex.inputs.xml.parts import Stack
from xmlindex.store.labels import Label
from xmlindex.store.segment._builder import SegmentBuilder

_LEAST_RECORDS = 8  # in the sample
# The share of a name's elements that must be on one path; the second if no name has the first.
_CERTAINTIES = (0.95, 0.5)
_MOST_NAMES = 16
_FIRST_LOOK = 1 << 14
# Even --repair takes this for a start tag, so that the text before it ends there.
_START_TAG = rb"""<(%b)(?:/?>|[ \t\r\n]+[\w:.\x80-\xff-]+[ \t\r\n]*=[ \t\r\n]*["'])"""


class Boundary(NamedTuple):
    """The place between two parts."""

    offset: int
    guess: Stack | None  # None if no record starts near the place that the plan names


class SplitPlan(NamedTuple):
    """Where the parts of a text start: at the first record after each multiple of `size`."""

    origin: int
    size: int
    reach: int  # how far to look for a record; at most `size`
    guesses: dict[bytes, Stack]  # by the name of a record

    def nominal(self, number: int) -> int:
        return self.origin + number * self.size

    def number_from(self, offset: int) -> int:
        """The first part whose nominal start is at this offset or later."""
        return max(0, -((self.origin - offset) // self.size))

    def boundary(self, text: RangedText, number: int) -> Boundary:
        pattern = _START_TAG % b"|".join(map(re.escape, self.guesses))
        start = self.nominal(number)
        for size in (min(_FIRST_LOOK, self.reach), self.reach):
            if found := re.search(pattern, look(text, start, size)):
                return Boundary(start + found.start(), self.guesses[found[1]])
        return Boundary(start, None)


def guess_records(builder: SegmentBuilder) -> dict[bytes, Stack]:
    """The names of the records in the builder's segment, each with the elements around it.

    Records are the shallowest elements that repeat, and whose name tells their path.
    """
    root = builder.open_labels[:1]
    paths = [found for found in builder.census(_LEAST_RECORDS) if found[0][:-1][:1] == root]
    for certainty in _CERTAINTIES:
        if stacks := [stack for stack, share in paths if share > certainty]:
            depth = min(map(len, stacks))
            records = [stack for stack in stacks if len(stack) == depth][:_MOST_NAMES]
            return {Label.decode(stack[-1]).name.encode(): stack[:-1] for stack in records}
    return {}
