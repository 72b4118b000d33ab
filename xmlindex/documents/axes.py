"""The thirteen axes on lazy node sets, each made of steps down, up and sideways."""

import numpy as np

from xmlindex.base.arrays import Mask
from xmlindex.documents.forest import Forest
from xmlindex.documents.selections import Down, Selection, Up, Whole, down, intersection, union, up
from xmlindex.documents.siblings import Beside, Nearest
from xmlindex.query.steps import CHILD_AXES, REVERSE_AXES, SIBLING_AXES, NodeTest
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, NAMESPACE

ORDER_AXES = ("following", "preceding")
# Each axis as it looks from the other end, kinds of node aside.
_INVERSES = {
    "self": "self",
    **dict.fromkeys(CHILD_AXES, "parent"),
    "parent": "child",
    "descendant": "ancestor",
    "ancestor": "descendant",
    "following": "preceding",
    "preceding": "following",
    "following-sibling": "preceding-sibling",
    "preceding-sibling": "following-sibling",
}
_MOST_CACHED_TESTS = 256


class Axes:
    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.table = forest.paths
        kinds, self.live = self.table.kinds, self.table.live
        # Nodes that are somebody's child.
        self.content: Mask = self.live & (kinds != ATTRIBUTE) & (kinds != NAMESPACE)
        self.content[DOCUMENT] = False
        self._tests: dict[NodeTest, Mask] = {}

    def passing(self, test: NodeTest) -> Mask:
        """The paths whose nodes pass `test`."""
        paths = self._tests.get(test)
        if paths is None:
            paths, names = self.live, self.table.names
            if test.local is not None or test.uris is not None:
                numbers = range(len(names)) if test.local is None else names.named(test.local)
                labels = np.zeros(len(names), bool)
                labels[[number for number in numbers if test.matches(names[number])]] = True
                paths = paths & labels[self.table.labels]
            elif test.kind is not None:
                paths = paths & (self.table.kinds == test.kind)
            if len(self._tests) > _MOST_CACHED_TESTS:
                self._tests.clear()
            self._tests[test] = paths
        return paths

    def targets(self, axis: str, test: NodeTest) -> Mask:
        """The paths that pass `test` and are of a kind that `axis` holds."""
        paths = self.passing(test)
        if axis in ("attribute", "namespace"):
            own: Mask = self.table.kinds == (ATTRIBUTE if axis == "attribute" else NAMESPACE)
            return paths & own
        return paths if axis in ("self", "parent", "ancestor") else paths & self.content

    def step(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
        if axis.endswith("-or-self"):
            others = self.step(nodes, axis.removesuffix("-or-self"), test)
            return union([nodes.within(self.passing(test)), others])
        if axis in SIBLING_AXES:
            nodes = nodes.within(self.content)
        return self._reach(nodes, axis, self.targets(axis, test))

    def around(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
        if axis.endswith("-or-self"):
            others = self.around(nodes, axis.removesuffix("-or-self"), test)
            return union([nodes.within(self.passing(test)), others])
        if axis in ORDER_AXES:
            return Whole(self.forest, self.targets(axis, test))
        if axis in SIBLING_AXES and not isinstance(nodes, Whole):
            return down(up(nodes, self.live), self.targets(axis, test))
        found = self.step(nodes, axis, test)
        return Whole(self.forest, found.paths) if isinstance(nodes, Whole) else found

    def having(self, nodes: Selection, axis: str, targets: Selection) -> Selection:
        if axis.endswith("-or-self"):
            own = intersection([targets, nodes])
            if axis == "descendant-or-self":
                targets = targets.within(self.content)
            return union([own, self.having(nodes, axis.removesuffix("-or-self"), targets)])
        paths = nodes.paths & self.content if axis in SIBLING_AXES else nodes.paths
        return intersection([self._reach(targets, _INVERSES[axis], paths), nodes])

    def nearest(self, nodes: Selection, axis: str, candidates: Selection) -> Selection:
        """For each node, the first of `candidates` on a sibling axis, or of their paths above."""
        if axis == "ancestor":
            paths = candidates.paths
            return (
                nodes if nodes.empty else Up(nodes, paths, self.table.below(paths, True) & ~paths)
            )
        return Nearest(candidates, nodes.within(self.content), candidates, axis in REVERSE_AXES)

    def having_nearest(
        self, nodes: Selection, axis: str, candidates: Selection, targets: Selection
    ) -> Selection:
        """Those of `nodes` for which that is one of `targets`."""
        if axis == "ancestor":
            through = self.table.above(nodes.paths, deep=True) & ~candidates.paths
            return (
                targets
                if targets.empty
                else intersection([Down(targets, nodes.paths, through), nodes])
            )
        return Nearest(nodes.within(self.content), targets, candidates, axis not in REVERSE_AXES)

    def _reach(self, nodes: Selection, axis: str, paths: Mask) -> Selection:
        """The nodes on `paths` along `axis`, on which attributes count as first children."""
        if axis == "self":
            return nodes.within(paths)
        if axis in CHILD_AXES or axis == "descendant":
            return down(nodes, paths, deep=axis == "descendant")
        if axis in ("parent", "ancestor"):
            return up(nodes, paths, deep=axis == "ancestor")
        after = axis.startswith("following")
        if axis in SIBLING_AXES:
            return self._beside(nodes, paths, after)
        lineage = union([nodes, up(nodes, self.content, deep=True)])
        tops = self._beside(lineage, paths | self.table.above(paths, deep=True), after)
        return union([tops.within(paths), down(tops, paths, deep=True)])

    def _beside(self, nodes: Selection, paths: Mask, after: bool) -> Selection:
        parents = self.table.above(paths) & self.table.above(nodes.paths)
        children = self.table.below(parents)
        nodes = nodes.within(children)
        if isinstance(nodes, Whole):
            return Beside(Whole(self.forest, children & paths), nodes, after)
        return Beside(down(up(nodes, parents), paths), nodes, after)
