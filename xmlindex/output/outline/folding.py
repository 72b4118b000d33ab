"""Fold an outline: choose the lines to show, so that any number of paths fits a few screens."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

from xmlindex.base.caching import cached_property
from xmlindex.base.text import counted
from xmlindex.query.catalog import Survey, branch_levels

OCCURRENCES = ("once", "optional", "repeated", "optional, repeated")
SHORT_ENOUGH = 150  # an outline of up to this many paths shows its repeated structure in full
MOST_LINES = 300
MOST_CHILDREN = 60
MOST_DEPTH = 16


class Line(NamedTuple):
    """A line of the folded outline: an entry, or if that is None, a note on omitted siblings."""

    depth: int
    is_last: bool
    entry: int | None
    note: str


class OutlineTree:
    """The entries of a survey down to `depth`, as a tree in display order: attributes first.

    The tops of a branch are children of the root here, and `levels` counts from them.
    """

    def __init__(self, survey: Survey, depth: int | None) -> None:
        self.survey = survey
        self.depth = depth
        self.children: dict[int, list[int]] = {}
        self.size = 0
        tops = survey.tops
        self.levels = levels = (
            survey.depths if tops is None else branch_levels(survey.parents, tops)
        )
        for entry in sorted(range(1, len(survey.steps)), key=lambda e: survey.steps[e][0] != "@"):
            if levels[entry] and (depth is None or levels[entry] <= depth):
                parent = survey.parents[entry] if levels[entry] > 1 else 0
                self.children.setdefault(parent, []).append(entry)
                self.size += 1

    def steps_above(self, entry: int) -> list[str]:
        """The steps that lead to an entry's parent."""
        steps = []
        while entry := self.survey.parents[entry]:
            steps.append(self.survey.steps[entry])
        return steps[::-1]

    def name(self, entry: int) -> str:
        """An entry's step; for a top that is not the root element, its whole path."""
        survey = self.survey
        if self.levels[entry] > 1 or (survey.rooted and not survey.parents[entry]):
            return survey.steps[entry]
        return "/" * (2 - survey.rooted) + "/".join([*self.steps_above(entry), survey.steps[entry]])

    def occurrence(self, entry: int) -> int:
        """How often an entry occurs in its parent, as an index into OCCURRENCES."""
        survey = self.survey
        optional = survey.holders[entry] < survey.counts[survey.parents[entry]]
        return optional + 2 * survey.repeats[entry]

    def occurs(self, entry: int) -> str:
        return OCCURRENCES[self.occurrence(entry)]

    def in_order(self) -> Iterator[int]:
        """The entries in preorder, without the root."""
        waiting = self.children.get(0, [])[::-1]
        while waiting:
            entry = waiting.pop()
            yield entry
            waiting += self.children.get(entry, [])[::-1]

    @cached_property
    def paths_below(self) -> list[int]:
        """Each entry's number of descendants, including those below the depth limit."""
        return self._sums_below([1] * len(self.survey.parents))

    def _sums_below(self, amounts: list[int]) -> list[int]:
        parents = self.survey.parents
        below = [0] * len(parents)
        for entry in range(len(parents) - 1, 0, -1):
            below[parents[entry]] += below[entry] + amounts[entry]
        return below

    def lines(self) -> list[Line]:
        shown, lines = self._unfolded(), []

        def add_children(parent: int, depth: int) -> None:  # at most MOST_DEPTH calls deep
            children = shown[parent]
            left_out = len(self.children[parent]) - len(children)
            for entry in children:
                below = self.paths_below[entry] * (entry not in shown)
                note = f"+{counted(below, 'path')}" if below else ""
                note += " or more" * bool(below and not self.survey.is_whole)
                lines.append(Line(depth, entry == children[-1] and not left_out, entry, note))
                if entry in shown:
                    add_children(entry, depth + 1)
            if left_out:
                lines.append(Line(depth, True, None, f"+{counted(left_out, 'rarer name')}"))

        if shown:
            add_children(0, 0)
        return lines

    def _unfolded(self) -> dict[int, list[int]]:
        """The children to show under each expanded entry.

        Entries are expanded greedily, those with the most nodes below them first, while lines
        remain.
        """
        survey = self.survey
        expandable = (
            self._leading_to_new_pairs() if self.size > SHORT_ENOUGH else self.children.keys()
        )
        shown, room = {}, MOST_LINES
        weights = self._sums_below(survey.counts)
        waiting = [(0, 0)] if self.children else []
        while waiting and room > 0:
            parent = heapq.heappop(waiting)[1]
            children = self.children[parent]
            if self.size > MOST_LINES and len(children) > MOST_CHILDREN:
                common = set(
                    heapq.nlargest(
                        MOST_CHILDREN, children, key=lambda e: weights[e] + survey.counts[e]
                    )
                )
                children = [entry for entry in children if entry in common]
            shown[parent], room = children, room - len(children)
            for entry in children:
                if entry in expandable and self.levels[entry] < MOST_DEPTH:
                    heapq.heappush(waiting, (-weights[entry], entry))
        return shown

    def _leading_to_new_pairs(self) -> set[int]:
        """The entries above the shallowest occurrence of each (parent name, child name) pair.

        Recursive data repeats a few such pairs in thousands of paths, and the repeats stay folded.
        """
        survey = self.survey
        entries = [entry for children in self.children.values() for entry in children]
        entries.sort(key=lambda entry: (self.levels[entry], -survey.counts[entry]))
        seen, leading = set(), {0}
        for entry in entries:
            above = survey.parents[entry]
            pair = survey.steps[above], survey.steps[entry]
            if pair not in seen:
                seen.add(pair)
                while above not in leading:
                    leading.add(above)
                    above = survey.parents[above]
        return leading
