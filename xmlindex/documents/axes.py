"""The thirteen axes from a whole node set, composed of steps down, up and to siblings."""

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.documents.forest import Forest
from xmlindex.documents.selections import (
    Down,
    Filtered,
    Selection,
    Up,
    Whole,
    down,
    intersection,
    union,
    up,
)
from xmlindex.documents.siblings import BesideSibling, NearestSibling
from xmlindex.query.steps import CHILD_AXES, REVERSE_AXES, SIBLING_AXES, NodeTest
from xmlindex.store.labels import ANY_PREFIX, ATTRIBUTE, DOCUMENT, NAMESPACE

ORDER_AXES = ("following", "preceding")
# y is on an axis of x if x is on its inverse of y, provided that both are of the right kinds.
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
    """Steps and semi-joins on lazy sets. `Source` and `TreeSteps` specify the public methods."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.table = forest.paths  # the path table
        kinds, self.live = self.table.kinds, self.table.live
        # The paths that the child axis can reach: not documents, attributes or namespaces.
        self.content: Mask = self.live & (kinds != ATTRIBUTE) & (kinds != NAMESPACE)
        self.content[DOCUMENT] = False
        self._tests: dict[NodeTest, Mask] = {}

    def passing(self, test: NodeTest) -> Mask:
        """The paths whose nodes pass `test`; if it names a prefix, those where some may."""
        paths = self._tests.get(test)
        if paths is None:
            paths, names = self.live, self.table.names
            if test.local is not None or test.uris is not None:
                numbers = range(len(names)) if test.local is None else names.named(test.local)
                labels = np.zeros(len(names), bool)
                tests = [test, test._replace(prefix=ANY_PREFIX)] if test.prefix else [test]
                for one in tests:
                    labels[[number for number in numbers if one.matches(names[number])]] = True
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
        found = self._step(nodes, axis, test)
        if not test.prefix or self.table.varied is None:
            return found

        def keep(handles: Ints) -> Mask:
            numbers, places = distinct(self.forest.labels_of(handles))
            return np.array([test.matches(self.table.names[n]) for n in numbers.tolist()])[places]

        # Only a label path and a node's location name a prefix, and they take whole steps.
        return Filtered(found, keep) if (found.paths & self.table.varied).any() else found

    def _step(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
        if axis.endswith("-or-self"):
            others = self._step(nodes, axis.removesuffix("-or-self"), test)
            return union([nodes.within(self.passing(test)), others])
        if axis in SIBLING_AXES:
            nodes = nodes.within(self.content)
        return self._reach(nodes, axis, self.targets(axis, test))

    def around(self, nodes: Selection, axis: str, test: NodeTest) -> Selection:
        """A superset of `step` that is cheaper to compute, often from the path table alone."""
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
        """A semi-join: step back from `targets` on the inverse axis, and intersect with `nodes`."""
        if axis.endswith("-or-self"):
            own = intersection([targets, nodes])
            if axis == "descendant-or-self":
                targets = targets.within(self.content)
            return union([own, self.having(nodes, axis.removesuffix("-or-self"), targets)])
        paths = nodes.paths & self.content if axis in SIBLING_AXES else nodes.paths
        return intersection([self._reach(targets, _INVERSES[axis], paths), nodes])

    def nearest(self, nodes: Selection, axis: str, candidates: Selection) -> Selection:
        """For each node, the nearest of `candidates` on a sibling axis or the ancestor axis.

        On the ancestor axis, only the paths of `candidates` are consulted.
        """
        if axis == "ancestor":
            paths = candidates.paths
            return (
                nodes if nodes.empty else Up(nodes, paths, self.table.below(paths, True) & ~paths)
            )
        return NearestSibling(
            candidates, nodes.within(self.content), candidates, axis in REVERSE_AXES
        )

    def having_nearest(
        self, nodes: Selection, axis: str, candidates: Selection, targets: Selection
    ) -> Selection:
        """Those of `nodes` whose `nearest` candidate is one of `targets`."""
        if axis == "ancestor":
            through = self.table.above(nodes.paths, deep=True) & ~candidates.paths
            return (
                targets
                if targets.empty
                else intersection([Down(targets, nodes.paths, through), nodes])
            )
        return NearestSibling(
            nodes.within(self.content), targets, candidates, axis not in REVERSE_AXES
        )

    def _reach(self, nodes: Selection, axis: str, paths: Mask) -> Selection:
        """The nodes on `paths` along `axis`, treating attributes as an element's first children."""
        if axis == "self":
            return nodes.within(paths)
        if axis in CHILD_AXES or axis == "descendant":
            return down(nodes, paths, deep=axis == "descendant")
        if axis in ("parent", "ancestor"):
            return up(nodes, paths, deep=axis == "ancestor")
        after = axis.startswith("following")
        if axis in SIBLING_AXES:
            return self._siblings(nodes, paths, after)
        # following is ancestor-or-self/following-sibling/descendant-or-self; preceding likewise.
        lineage = union([nodes, up(nodes, self.content, deep=True)])
        tops = self._siblings(lineage, paths | self.table.above(paths, deep=True), after)
        return union([tops.within(paths), down(tops, paths, deep=True)])

    def _siblings(self, nodes: Selection, paths: Mask, after: bool) -> Selection:
        """The nodes on `paths` that come after, or else before, a sibling in `nodes`."""
        parents = self.table.above(paths) & self.table.above(nodes.paths)
        children = self.table.below(parents)
        nodes = nodes.within(children)
        if isinstance(nodes, Whole):
            return BesideSibling(Whole(self.forest, children & paths), nodes, after)
        return BesideSibling(down(up(nodes, parents), paths), nodes, after)
