"""Evaluate a node-set expression for a batch of rows, giving each row its own nodes."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask, distinct, joined
from xmlindex.base.strings import Strings
from xmlindex.query.compile.positions import as_window
from xmlindex.query.groups import Groups
from xmlindex.query.runtime.joins import Lookup
from xmlindex.query.runtime.rows import in_parts
from xmlindex.query.runtime.values import Focus, Items, Nodes, to_strings
from xmlindex.query.source import Candidates, Window
from xmlindex.query.steps import ANY_NODE, REVERSE_AXES
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.rewrites import Join, conjuncts, find_join
from xmlindex.query.syntax.tree import Call, Expression, Step

if TYPE_CHECKING:
    from xmlindex.query.runtime.evaluator import Evaluator

S = TypeVar("S")


class RowPaths(Generic[S]):
    def __init__(self, evaluator: "Evaluator[S]") -> None:
        self.evaluator = evaluator
        self.model = evaluator.model
        self._steps: dict[Step, tuple[Candidates[S], Sequence[Expression]]] = {}
        self._joins: dict[syntax.Path, Join | None] = {}
        self._lookups: dict[Join, tuple[Ints, Lookup]] = {}

    def groups(self, expression: Expression, focus: Focus) -> Groups:
        count = len(focus.nodes)
        if isinstance(expression, syntax.Context):
            return Groups.single(focus.nodes)
        if isinstance(expression, syntax.Root):
            return Groups.single(self.model.documents(focus.nodes))
        if isinstance(expression, syntax.Path):
            return self._path(expression, focus)
        if isinstance(expression, syntax.Filter):
            nodes = self._operand(expression.nodes, focus)
            return self._filtered(nodes, expression.predicates, False, focus.current)
        if isinstance(expression, syntax.Union):
            pairs = [self._operand(term, focus).pairs() for term in expression.terms]
            return self.merged(
                count, *(joined(list(column)) for column in zip(*pairs, strict=True))
            )
        assert isinstance(expression, Call), "constants are evaluated as sets"
        if expression.name == "current":
            return Groups.single(focus.nodes if focus.current is None else focus.current)
        return self.evaluator.identities.groups(expression.arguments[0], focus)

    def _operand(self, expression: Expression, focus: Focus) -> Groups:
        nodes = self.evaluator.rows.value(expression, focus)
        assert isinstance(nodes, Nodes)
        return nodes.grouped(len(focus.nodes))

    def merged(self, row_count: int, rows: Ints, members: Ints) -> Groups:
        return Groups.from_loose_pairs(row_count, rows, members, self.model.order(members))

    def _path(self, path: syntax.Path, focus: Focus) -> Groups:
        if isinstance(path.origin, syntax.Context | syntax.Root):
            groups = self.groups(path.origin, focus)
        else:
            groups = self._operand(path.origin, focus)
        if path not in self._joins:
            self._joins[path] = find_join(path.steps, self.model.tree is not None)
        join = self._joins[path]
        if join is None or focus.current is None:
            return self.follow(groups, path.steps, focus.current)
        groups = self._joined(self.follow(groups, join.before, focus.current), join, focus.current)
        return self.follow(groups, join.after, focus.current)

    def follow(self, groups: Groups, steps: Sequence[Step], current: Ints | None) -> Groups:
        for step in steps:
            rows, nodes = groups.pairs()
            if not len(nodes):
                break
            if len(groups) == 1 < len(nodes) and not step.uses:
                # With one row there is no need to know which node led where.
                nodes = self.model.handles(self.evaluator.sets.step(self.model.of(nodes), step))
                groups = Groups.from_pairs(1, np.zeros_like(nodes), nodes)
                continue
            found = self.step(nodes, step, None if current is None else current[rows])
            if groups.sizes.max() == 1:
                groups = Groups.gathered(len(groups), [(rows, found)])
            else:
                sources, members = found.pairs()
                groups = self.merged(len(groups), rows[sources], members)
        return groups

    def step(self, nodes: Ints, step: Step, current: Ints | None = None) -> Groups:
        """For each of `nodes`, what `step` selects."""
        candidates, predicates = self._split(step)
        contexts, places = distinct(nodes)
        groups, reverse = (
            self.model.groups(contexts, step.axis, candidates),
            step.axis in REVERSE_AXES,
        )
        if step.uses:
            return self._filtered(groups.at(places), predicates, reverse, current)
        return self._filtered(groups, predicates, reverse, None).at(places)

    def reached(self, step: Step, nodes: Ints) -> Ints:
        """What `step` selects from any of `nodes`, in any order."""

        def reach(focus: Focus) -> Ints:
            found = NO_INTS
            for _, _, members in self.step(focus.nodes, step).chunks():
                found = distinct(np.concatenate([found, members]))[0]
            return found

        return in_parts(reach, Focus(nodes))

    def reaches(self, step: Step, condition: Callable[[S], S] | None, nodes: Ints) -> Mask:
        """For each of `nodes`, whether `step` selects a node that meets `condition`."""

        def reach(focus: Focus) -> Mask:
            groups = self.step(focus.nodes, step)
            if condition is None:
                return groups.sizes > 0
            result = np.zeros(len(groups), bool)
            for rows, _, members in groups.chunks():
                result[rows[self.model.members(members, condition(self.model.of(members)))]] = True
            return result

        return in_parts(reach, Focus(nodes))

    def _split(self, step: Step) -> tuple[Candidates[S], Sequence[Expression]]:
        """The leading predicates that depend on the node alone, and the others."""
        if step not in self._steps:
            terms, rest = [], list(step.predicates)
            while rest and not syntax.is_positional(rest[0]) and not rest[0].uses & syntax.CURRENT:
                terms += conjuncts(rest.pop(0))
            satisfying = self.evaluator.sets.satisfying
            self._steps[step] = Candidates(step.test, lambda nodes: satisfying(terms, nodes)), rest
        return self._steps[step]

    def _filtered(
        self, groups: Groups, predicates: Sequence[Expression], reverse: bool, current: Ints | None
    ) -> Groups:
        for predicate in predicates:
            plain = as_window(predicate) if syntax.is_positional(predicate) else None
            if plain is not None:
                groups = _windowed(groups, plain[0], reverse)
                if not plain[1]:
                    continue
                predicate = syntax.Logic("and", plain[1])
            groups = self._kept(groups, predicate, reverse, current)
        return groups

    def _kept(
        self, groups: Groups, predicate: Expression, reverse: bool, current: Ints | None
    ) -> Groups:
        def keep(rows: Ints, ranks: Ints, members: Ints) -> Mask:
            sizes = groups.sizes[rows]
            positions = sizes - ranks if reverse else ranks + 1
            focus = Focus(members, positions, sizes, None if current is None else current[rows])
            return self.evaluator.rows.chosen(predicate, focus)

        return groups.kept(keep)

    def _joined(self, anchors: Groups, join: Join, current: Ints) -> Groups:
        """Follow `join.steps` once from each distinct anchor, and look up each row's value."""
        rows, nodes = anchors.pairs()
        starts, places = distinct(nodes)
        known = self._lookups.get(join)
        if known is None or not np.array_equal(known[0], starts):
            owners, found = self.follow(Groups.single(starts), join.steps, None).pairs()
            holders, keys = self.strings_of(join.key, Focus(found))
            known = self._lookups[join] = starts, Lookup(owners[holders], keys, found[holders])
        pairs, wanted = self.strings_of(join.wanted, Focus(nodes, current=current[rows]))
        probes, members = known[1].find(places[pairs], wanted).pairs()
        groups = self.merged(len(anchors), rows[pairs[probes]], members)
        if not any(map(syntax.is_positional, join.predicates)):
            return self._filtered(groups, join.predicates, False, current)
        # Positions count within each parent.
        rows, members = groups.pairs()
        parents = distinct(self.model.related(members, "parent", ANY_NODE).first())[1]
        keys_of_families, families = distinct(rows * len(members) + parents)
        family_rows = keys_of_families // max(len(members), 1)
        groups = self.merged(len(family_rows), families, members)
        families, members = self._filtered(
            groups, join.predicates, False, current[family_rows]
        ).pairs()
        return self.merged(len(anchors), family_rows[families], members)

    def strings_of(self, expression: Expression, focus: Focus) -> tuple[Ints, Strings]:
        """Each string that `expression` gives, with its row: one, or one for each item."""
        rows = np.arange(len(focus.nodes))
        if not len(rows):
            return rows, Strings.of([])
        value = self.evaluator.rows.value(expression, focus)
        if not isinstance(value, Items):
            return rows, to_strings(value).broadcast(len(rows))
        owners, strings = value.all_values()
        if len(value) == len(rows):
            return owners, strings
        return rows.repeat(len(strings)), strings[np.tile(np.arange(len(strings)), len(rows))]


def _windowed(groups: Groups, window: Window, reverse: bool) -> Groups:
    if window.from_back != reverse:
        return groups.between(groups.sizes - window.stop, groups.sizes - window.start)
    return groups.between(np.full(len(groups), window.start), np.full(len(groups), window.stop))
