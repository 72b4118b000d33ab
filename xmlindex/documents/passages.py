"""The passages of the documents: what `search` looks in, unless it is told where."""

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.base.strings import ValueTest
from xmlindex.documents import selections
from xmlindex.documents.model import Tree
from xmlindex.documents.segment import _steps
from xmlindex.documents.segment._match import Matcher
from xmlindex.documents.selections import Selection, Whole
from xmlindex.indexes.words.query import parse
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, TEXT


def passages(tree: Tree) -> Selection:
    """The attributes, and the outermost elements on a path where words stand directly in one.

    So a paragraph is one passage with all its inline markup, and a record is none, though its
    fields are.
    """
    forest, table = tree.forest, tree.table
    texts = (table.kinds == TEXT) & table.live
    # An element with nothing but text in it is worth a look in any case.
    beside_markup = texts & table.below(table.above(tree.axes.content & ~texts))
    texts = texts & ~beside_markup | _having_words(tree, beside_markup)
    holders = Whole(forest, table.above(texts) & (table.kinds == ELEMENT))
    outermost = selections.difference(holders, selections.down(holders, holders.paths, deep=True))
    return selections.union([outermost, Whole(forest, (table.kinds == ATTRIBUTE) & table.live)])


def _having_words(tree: Tree, paths: Mask) -> Mask:
    """Those of some paths of text where any node has a word."""
    found, forest = np.zeros_like(paths), tree.forest
    if tree.has_lookups and (index := tree.values.lookups.indexes.get("words")):
        from xmlindex.indexes.words.ranges import having_words

        covered = index.covered(paths)
        for path in covered.nonzero()[0].tolist():
            located = index.locate([having_words(path)], float("inf"))
            found[path] = bool(located and index.lists(located))
        paths = paths & ~covered
    matcher = Matcher(ValueTest("function", lambda values: parse("").tally(values)[:, 0] > 0))
    for position in Whole(forest, paths).positions:
        segment = forest.segment(position)
        if runs := _steps.whole(segment, paths & ~found):
            _steps.mark_paths(segment, matcher.matching(segment, runs), found)
    return found
