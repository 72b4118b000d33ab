"""The string values of stored nodes: fetching them, and selecting nodes by them.

Attributes, text nodes, comments and instructions have a stored value. That of an element or a
document is the text nodes below it, concatenated.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.documents import ranges, selections
from xmlindex.documents.axes import Axes
from xmlindex.documents.forest import SLOT_BITS, by_position
from xmlindex.documents.segment import _nodes, _order
from xmlindex.documents.segment._match import Matcher
from xmlindex.documents.selections import Filtered, Listed, Matching, Selection, down, up
from xmlindex.store.labels import ELEMENT, NAMESPACE, TEXT

if TYPE_CHECKING:
    from xmlindex.documents.lookups.choosing import Lookups

_EMPTY = Strings.of([""])


class StringValues:
    """Implements `Source.strings` and `Source.search`."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.forest = axes.forest
        self.table = axes.table
        snapshot = self.forest.snapshot
        # The indexes know only the stored path table.
        self._is_stored = snapshot.table is snapshot.manifest.paths and self.table is snapshot.paths
        self.has_indexes = "postings" in snapshot.manifest.settings

    @property
    def has_lookups(self) -> bool:
        """Whether there is an index to ask, or else an explanation that names the missing ones."""
        is_explained = self.forest.snapshot.usage.lookups is not None
        return self._is_stored and (self.has_indexes or is_explained)

    @cached_property
    def lookups(self) -> "Lookups":
        from xmlindex.documents.lookups.choosing import Lookups

        return Lookups(self.axes)

    def _matching(self, nodes: Selection, test: ValueTest, matcher: Matcher) -> Selection:
        if nodes.empty:
            return nodes
        if self.has_lookups:
            return self.lookups.matching(nodes, test, matcher)
        return Matching(nodes, matcher)

    def search(self, nodes: Selection, test: ValueTest) -> Selection:
        """The nodes whose value passes `test`. Where it can, it tests stored values in place."""
        if test.operator == "words" and self.has_lookups:
            parts = self.lookups.words_in_markup(nodes, test, self._passing)
            if parts is not None:
                return selections.union([parts[0], self._search(parts[1], test)])
        return self._search(nodes, test)

    def _search(self, nodes: Selection, test: ValueTest) -> Selection:
        if nodes.empty:
            return nodes
        kinds, matcher = self.table.kinds, Matcher(test)
        stored = nodes.within((kinds > ELEMENT) & (kinds != NAMESPACE))
        found = [self._matching(stored, test, matcher)]
        if stored is nodes:
            return found[0]
        # An element with only text children has at most one, which is its value. Others are mixed.
        elements = nodes.within(kinds <= ELEMENT)
        mixed = up(down(elements, self.axes.content & (kinds != TEXT)), elements.paths)
        texts = down(elements, kinds == TEXT)
        passing = self._matching(texts, test, matcher)
        if test.passes(_EMPTY)[0]:
            failing = up(selections.difference(texts, passing), elements.paths)
            plain = selections.difference(elements, failing)
        else:
            plain = up(passing, elements.paths)
        plain = selections.difference(plain, mixed)
        if self.has_lookups:
            mixed = self.lookups.among_markup(mixed, test)
        if test.operator == "=" and isinstance(test.operand, str) and not mixed.empty:
            # Every text node below must be a substring of the operand. That rules out most large
            # subtrees without concatenating their text.
            below = down(mixed, kinds == TEXT, deep=True)
            fitting = Matching(below, Matcher(ValueTest("within", test.operand)))
            misfits = selections.difference(below, fitting)
            mixed = selections.difference(mixed, up(misfits, mixed.paths, deep=True))
        elif test.operator == "contains" and test.operand and not mixed.empty:
            # A match lies in one text node, or else several have pieces of it, which is rare.
            holders = mixed if self._are_few(mixed) else elements.within(mixed.paths)
            below = down(holders, kinds == TEXT, deep=True)
            overlapping = Matching(below, Matcher(test._replace(operator="overlaps")))
            whole, pieces = (
                up(own, mixed.paths, deep=True)
                for own in (self._matching(below, test, matcher), overlapping)
            )
            found.append(selections.intersection([whole, elements]))
            mixed = selections.intersection([selections.difference(pieces, whole), mixed])
        others = selections.union([mixed, nodes.within(kinds == NAMESPACE)])
        return selections.union([*found, plain, Filtered(others, partial(self._passing, test))])

    def _are_few(self, mixed: Selection) -> bool:
        """Whether an index has narrowed them, or most elements on their paths have only text."""
        if mixed.sparse is not None:
            return True
        table = self.table
        markup = table.below(mixed.paths) & self.axes.content & (table.kinds != TEXT)
        return bool(4 * table.counts.dot(markup) < table.counts.dot(mixed.paths))

    def _passing(self, test: ValueTest, handles: Ints) -> Mask:
        """Test the values of any nodes. That of a wide node is streamed, as it may be huge."""
        wide = ranges.wide_nodes(self.forest, handles)
        if not wide:
            return test.passes(self.strings(handles))
        result = np.ones(len(handles), bool)
        result[wide] = False
        result[result] = test.passes(self.strings(handles[result]))
        for place in wide:
            pieces = (text for text, _, _ in self._texts(handles[place : place + 1]))
            result[place] = test.passes_pieces(pieces)
        return result

    def strings(self, handles: Ints) -> Strings:
        values, pending = self.stored_values(handles)
        if not pending.any():
            return values
        rows = np.flatnonzero(pending)
        parts: list[tuple[Ints | slice, Strings]] = [(slice(None), values)]
        paths = self.forest.paths_of(handles[rows])
        is_namespace = self.table.kinds[paths] == NAMESPACE
        if is_namespace.any():
            numbers, places = distinct(self.table.labels[paths[is_namespace]])
            uris = Strings.of(
                self.table.names[number].declarations[0][1] for number in numbers.tolist()
            )
            parts.append((rows[is_namespace], uris[places]))
        if len(rows := rows[~is_namespace]):
            elements, places = distinct(handles[rows])
            parts.append((rows, self._text_below(elements)[places]))
        return Strings.gathered(len(handles), parts)

    def stored_values(self, handles: Ints, names: bool = False) -> tuple[Strings, Mask]:
        """The values that take a single lookup, and a mask of the other nodes.

        With `names`, a document node gives its document's name.
        """
        parts, pending = [], np.empty(len(handles), bool)
        for position, rows in by_position(handles >> SLOT_BITS):
            own = np.ascontiguousarray(handles[rows])
            segment = self.forest.segment_of(position, own)
            values, pending[rows] = _nodes.values(segment, own, names)
            parts.append((rows, Strings(*values)))
        return parts[0][1] if len(parts) == 1 else Strings.gathered(len(handles), parts), pending

    def _text_below(self, handles: Ints) -> Strings:
        """The values of elements or documents, as slices of one buffer of their text."""
        starts, stops, data = np.zeros_like(handles), np.zeros_like(handles), []
        for text, lows, highs in self._texts(handles):
            starts += lows
            stops += highs
            data.append(text)
        return Strings(b"".join(data), starts, stops)

    def _texts(self, handles: Ints) -> Iterator[tuple[bytes, Ints, Ints]]:
        """For each segment: the text below the nodes, and each node's start and stop in it."""
        nodes = Listed(self.forest, handles)
        ids, ends = ranges.subtree_bounds(self.forest, nodes, handles)
        texts = down(nodes, self.table.kinds == TEXT, deep=True)
        for position in texts.positions:
            if runs := texts.part(position):
                segment, shift = self.forest.segment(position), self.forest.id_shift(position)
                yield _order.text_between(segment, runs, ids - shift, ends - shift)
