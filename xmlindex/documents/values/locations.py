"""For each node, an XPath that selects just that node in its document, such as `/a/b[2]/@c`."""

from collections import Counter

import numpy as np

from xmlindex.base import _strings
from xmlindex.base.arrays import Ints, Mask, distinct, firsts
from xmlindex.base.strings import Strings
from xmlindex.documents.ranges import AxisRanges, Lineage, listed, wide_nodes
from xmlindex.documents.selections import Listed, Selection, down
from xmlindex.query.source import Candidates
from xmlindex.query.steps import NodeTest, name_step, quoted
from xmlindex.query.syntax.lexer import is_name
from xmlindex.store.labels import (
    ANY_PREFIX,
    ATTRIBUTE,
    DOCUMENT,
    ELEMENT,
    INSTRUCTION,
    KIND_NAMES,
    NAMESPACE,
    Label,
    Labels,
)

# The like-named children of a wide node are counted, not listed. That saves memory, but costs a
# pass over the path table and the node's segments for each name, so it is done for only so many.
_MOST_WIDE_FAMILIES = 64


class _Namesakes:
    """The labels of one kind and local name. Documents may generate a prefix for every record."""

    def __init__(self, names: Labels, kind: int, local: str) -> None:
        self.by_prefix: dict[str, list[int]] = {}
        self._names, self._plain = names, dict[str, bool]()
        self._by_uri: Counter[str] = Counter()
        for number in names.named(local):
            if (label := names[number]).kind == kind:
                self.by_prefix.setdefault(label.prefix, []).append(number)
                self._by_uri[label.uri] += label.prefix != ANY_PREFIX

    def is_plain(self, prefix: str, uris: frozenset[str]) -> bool:
        """Whether the labels in one of `uris` are just those with `prefix`."""
        if prefix not in self._plain:
            own = self.by_prefix.get(prefix, [])
            self._plain[prefix] = all(self._names[number].uri in uris for number in own) and (
                len(own) == sum(self._by_uri[uri] for uri in uris)
            )
        return self._plain[prefix]


class Locator:
    """Implements `Source.locations`. `prefixes` has the URIs that each prefix is bound to."""

    def __init__(self, ranges: AxisRanges, prefixes: dict[str, frozenset[str]]) -> None:
        self.ranges = ranges
        self.forest = ranges.forest
        self.table = ranges.forest.paths
        self.prefixes = prefixes
        self._candidates: dict[NodeTest, Candidates[Selection]] = {}
        self._namesakes: dict[tuple[int, str], _Namesakes] = {}

    def step(self, label: Label) -> str:
        """The step, without a position, for nodes of this kind whose name is written this way."""
        if label.kind == INSTRUCTION:
            return f"processing-instruction({quoted(label.local)})"
        if label.kind == NAMESPACE:
            return "namespace::" + (label.local or "*[name()='']")
        if label.kind not in (ELEMENT, ATTRIBUTE):
            return f"{KIND_NAMES[label.kind]}()"
        plain = is_name(label.local)
        if plain and label.prefix not in ("", "xml", ANY_PREFIX):
            uris = self.prefixes.get(label.prefix, frozenset())
            plain = self._namesakes_of(label).is_plain(label.prefix, uris)
        return name_step(label.name, label.kind, plain)

    def of(self, handles: Ints) -> Strings:
        """Format a step for each node and each ancestor, once, and join them from the root down."""
        if not len(handles):
            return Strings.of([])
        lineage = Lineage(self.ranges.axes, handles)
        paths = self.forest.paths_of(lineage.handles)
        numbers, places = distinct(self.forest.labels_of(lineage.handles))
        labels = [self.table.names[number] for number in numbers.tolist()]
        steps = Strings.of("" if one.kind == DOCUMENT else "/" + self.step(one) for one in labels)
        rows = np.flatnonzero(self.ranges.axes.content[paths])
        tests, classes = self._classes(labels)
        children, parents = lineage.handles[rows], lineage.handles[lineage.parents[rows]]
        before, sizes = self._ranks(
            children, parents, classes[numbers[places[rows]]], tests, classes
        )
        brackets = [Strings.of("["), Strings.of_numbers(before[sizes > 1] + 1), Strings.of("]")]
        indexes = Strings.gathered(len(paths), [(rows[sizes > 1], Strings.concatenated(brackets))])
        own_steps = Strings.concatenated([steps[places], indexes])
        located = Strings(*_strings.join_chains(own_steps, lineage.parents, lineage.places))
        roots = located.sizes == 0
        return Strings.gathered(len(handles), [(slice(None), located), (roots, Strings.of("/"))])

    def _namesakes_of(self, label: Label | NodeTest) -> _Namesakes:
        key = label.kind or DOCUMENT, label.local or ""
        if key not in self._namesakes:
            self._namesakes[key] = _Namesakes(self.table.names, *key)
        return self._namesakes[key]

    def _classes(self, labels: list[Label]) -> tuple[list[NodeTest], Ints]:
        """A node test for each name in `labels`, and for every label its test's index or -1."""
        tests = list({NodeTest(one.kind, one.local, prefix=one.prefix): None for one in labels})
        classes = np.full(len(self.table.names), -1)
        for place, test in enumerate(tests):
            classes[self._namesakes_of(test).by_prefix.get(test.prefix or "", [])] = place
        return tests, classes

    def _ranks(
        self, children: Ints, parents: Ints, own: Ints, tests: list[NodeTest], classes: Ints
    ) -> tuple[Ints, Ints]:
        """For each child, how many siblings of the same name precede it, and how many there are.

        `own` is each child's index in `tests`, and `classes` each label's. The total includes
        the child.
        """
        forest = self.forest
        before, sizes = np.zeros_like(children), np.zeros_like(children)
        parents, places = distinct(parents)
        families = places * len(tests) + own
        in_wide: Mask = np.isin(places, wide_nodes(forest, parents))
        wide = distinct(families[in_wide])[0].tolist()
        if len(wide) > _MOST_WIDE_FAMILIES:
            wide, in_wide = [], np.zeros_like(in_wide)
        for family in wide:
            rows, test = np.flatnonzero(families == family), tests[family % len(tests)]
            if len(self._candidates) > _MOST_WIDE_FAMILIES:
                self._candidates.clear()
            candidates = self._candidates.setdefault(test, Candidates(test, lambda nodes: nodes))
            ranked = self.ranges.children_of(int(parents[family // len(tests)]), candidates)
            low, high = (np.full(len(rows), id) for id in forest.bases[[0, -1]])
            before[rows] = ranked.between(low, forest.ids(children[rows])).sizes
            sizes[rows] = ranked.between(low[:1], high[:1]).sizes
        rows = np.flatnonzero(~in_wide)
        wanted = classes[self.table.labels] >= 0
        if self.table.varied is not None:
            wanted |= self.table.varied
        nearby = Listed(forest, parents[places[rows]])
        alike = listed(down(nearby, wanted & self.ranges.axes.content))
        named = classes[forest.labels_of(alike)]
        alike, named = alike[named >= 0], named[named >= 0]
        keys = parents.searchsorted(forest.parents(alike)) * len(tests) + named
        order = keys.argsort(kind="stable")
        alike, new = alike[order], firsts(keys[order])
        by_handle = alike.argsort(kind="stable")
        found = by_handle[alike[by_handle].searchsorted(children[rows])]
        starts, family = np.append(np.flatnonzero(new), len(alike)), (new.cumsum() - 1)[found]
        before[rows], sizes[rows] = found - starts[family], starts[family + 1] - starts[family]
        return before, sizes
