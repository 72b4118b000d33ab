"""Choose the index for a test of values, and combine what it finds with a scan of the rest."""

from collections.abc import Callable
from functools import partial

from xmlindex.base.arrays import Ints, Mask
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import ValueTest
from xmlindex.documents import selections
from xmlindex.documents.axes import Axes
from xmlindex.documents.lookups import markup, values
from xmlindex.documents.lookups.postings import Postings
from xmlindex.documents.segment._match import Matcher
from xmlindex.documents.selections import Filtered, Matching, Selection, down, up
from xmlindex.indexes.postings.catalog import catalog_of
from xmlindex.query.clues import Clue, Containing, HavingNamesake, keeps_empty
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT

_KINDS = {
    **dict.fromkeys(("=", "in", "<", "<=", ">", ">="), ("values",)),
    **dict.fromkeys(("starts-with", "lower-case"), ("values", "substrings")),
    **dict.fromkeys(("contains", "ends-with"), ("substrings",)),
    "words": ("words",),
}


def _kinds_for(clue: Clue) -> tuple[str, ...]:
    """The indexes that can help, the best first."""
    if isinstance(clue, ValueTest):
        return _KINDS.get(clue.operator, ())
    return ("substrings",) if isinstance(clue, Containing) else ("values",)


class Lookups:
    """The indexes of one forest."""

    def __init__(self, axes: Axes) -> None:
        self.axes, self.table, self.snapshot = axes, axes.table, axes.forest.snapshot
        catalog = catalog_of(self.snapshot.manifest)
        self.indexes = {kind: Postings(axes.forest, kind, catalog[kind]) for kind in catalog}

    def matching(self, nodes: Selection, test: ValueTest, matcher: Matcher) -> Selection:
        """Those of `nodes`, which have stored values, that pass `test`."""
        found: list[Selection] = []
        kinds = _kinds_for(test)
        for kind in kinds:
            if (own := self._covered(kind, nodes)) is not None:
                passing = self._passing(self.indexes[kind], own, test, matcher)
                self._note(kind, own.paths, "declined" if passing is None else "used")
                if passing is not None and own is nodes and not found:
                    return passing
                if passing is not None:
                    found.append(passing)
                    nodes = nodes.within(~own.paths)
        self._note_missing(kinds, nodes.paths)
        return selections.union([*found, Matching(nodes, matcher)])

    def _passing(
        self, index: Postings, nodes: Selection, test: ValueTest, matcher: Matcher
    ) -> Selection | None:
        if index.kind != "words":
            candidates = values.passing(index, nodes, test)
            if candidates is None:
                return None
            return Matching(selections.intersection([candidates, nodes]), matcher, True)
        from xmlindex.documents.lookups import words

        sure, possible = words.in_values(index, nodes, test.operand)  # type: ignore[arg-type]
        if sure is possible:
            return sure
        return None if possible is nodes else Matching(possible, matcher, True)

    def words_in_markup(
        self, nodes: Selection, test: ValueTest, passing: Callable[[ValueTest, Ints], Mask]
    ) -> tuple[Selection, Selection] | None:
        """Answer a word query for the elements that may have more than text in them.

        Returns those that match, and the nodes that are left to test. `passing` tests any node.
        """
        index, table = self.indexes.get("words"), self.table
        paths = nodes.paths & self.holders
        if not paths.any():
            return None
        from xmlindex.documents.lookups import words

        texts = table.below(paths, deep=True) & (table.kinds == TEXT) & table.live
        self._note_missing(("words",), texts)
        if index is None:
            return None
        covered = index.covered(texts)
        own = nodes.within(paths & ~table.above(texts & ~covered, deep=True))
        if own.empty:
            return None
        self._note("words", own.paths, "used")
        found = words.in_elements(index, own, covered, test.operand)  # type: ignore[arg-type]
        tested = Filtered(found.unsure, partial(passing, test))
        return selections.union([found.sure, tested]), nodes.within(~own.paths)

    def narrowed(self, nodes: Selection, clue: Clue) -> Selection | None:
        """See `Source.narrowed`."""
        table, kinds = self.table, _kinds_for(clue)
        elements = nodes.within(table.kinds == ELEMENT)
        texts = down(elements, table.kinds == TEXT)
        leaves = selections.union([nodes.within(table.kinds > ELEMENT), texts])
        if not isinstance(clue, HavingNamesake):
            self._note_missing(kinds, leaves.paths)
        for kind in kinds:
            if (own := self._covered(kind, leaves)) is not None:
                found = values.fitting(self.indexes[kind], own, clue)
                self._note(kind, own.paths, "declined" if found is None else "used")
                if found is not None:
                    break
        else:
            return None
        owners = table.above(own.paths & texts.paths) & elements.paths
        strays = down(elements.within(owners), self.axes.content & ~own.paths)
        kept = [
            found,
            up(found.within(texts.paths), owners),
            self.among_markup(up(strays, owners), clue),
        ]
        if keeps_empty(clue) and not self._all_have_text(owners):
            kept.append(selections.difference(elements.within(owners), up(texts, owners)))
        decided = selections.intersection([selections.union(kept), nodes])
        return selections.union([decided, nodes.within(~(owners | own.paths))])

    def among_markup(self, elements: Selection, clue: Clue) -> Selection:
        """Elements with more than text in them, less many whose value does not fit `clue`."""
        table = self.table
        for kind in _kinds_for(clue):
            if kind != "words" and kind in self.indexes and not elements.empty:
                index = self.indexes[kind]
                texts = table.below(elements.paths, deep=True) & (table.kinds == TEXT) & table.live
                if not texts.any() or (texts > index.covered(texts)).any():
                    continue
                if (found := markup.fitting(index, elements, texts, clue)) is not None:
                    self._note(kind, elements.paths, "used")
                    return selections.intersection([found, elements])
        return elements

    @cached_property
    def holders(self) -> Mask:
        """The paths of documents and elements that have other children than text."""
        return self.table.above(self.axes.content & (self.table.kinds != TEXT))

    def _all_have_text(self, paths: Mask) -> bool:
        table = self.table
        if table.folded is not None or (paths & self.holders).any():
            return False
        texts = table.below(paths) & (table.kinds == TEXT)
        return bool(table.counts.dot(texts) == table.counts.dot(paths))

    def _covered(self, kind: str, nodes: Selection) -> Selection | None:
        if kind not in self.indexes or nodes.empty:
            return None
        own = nodes.within(self.indexes[kind].covered(nodes.paths))
        return None if own.empty else own

    def _note(self, kind: str, paths: Mask, outcome: str) -> None:
        """While a query is explained, record what became of an index on some paths."""
        if (notes := self.snapshot.usage.lookups) is not None:
            notes.setdefault((kind, outcome), set()).update(paths.nonzero()[0].tolist())

    def _note_missing(self, kinds: tuple[str, ...], paths: Mask) -> None:
        if kinds and self.snapshot.usage.lookups is not None:
            paths = paths & ((self.table.kinds == ATTRIBUTE) | (self.table.kinds == TEXT))
            for kind in self.indexes.keys() & kinds:
                paths = paths & ~self.indexes[kind].covered(paths)
            self._note(kinds[0], paths & self.table.live, "missing")
