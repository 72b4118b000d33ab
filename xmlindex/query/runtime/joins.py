"""Evaluate joins: by hashing for equalities, and by sorting for inequalities.

Rows that have the same key share one result, so a count or a first match for each row costs no more
than the two sides together. Whatever a join cannot do is left to the plain filter.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from xmlindex.base.arrays import Floats, Ints, firsts, joined, offsets_of, rises
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.errors import QueryError
from xmlindex.query.compile.join_plans import Beside, Join
from xmlindex.query.compile.plan import FOCUS, ITEM, Comparison, Expression, Filter, Logic
from xmlindex.query.groups import Groups
from xmlindex.query.items.atomic import type_of
from xmlindex.query.runtime.filters import filtered
from xmlindex.query.runtime.frames import Frame, evaluates, held
from xmlindex.query.runtime.loops import batched
from xmlindex.query.runtime.paths import apply_predicates
from xmlindex.query.steps import ANY_NODE, REVERSE_AXES, SIBLING_AXES
from xmlindex.query.values.columns import EMPTY, Nodes, chained, handle_groups, handles_of, of_nodes
from xmlindex.query.values.comparisons import as_numbers, domain
from xmlindex.query.values.conversions import atomize
from xmlindex.query.values.join_keys import Keyed, NoCommonType, as_bytes, compound, joint_ranks
from xmlindex.query.values.join_tables import HashTable
from xmlindex.query.values.keys import combined, first_appearances
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.merging import count_before, united, without
from xmlindex.query.values.range_tables import RangeTable
from xmlindex.query.values.rows import Grouped, Items, Value, shared_rows
from xmlindex.store.labels import ATTRIBUTE, NAMESPACE

# A table is held beside the batches that probe it, and a query may have several.
_SHARE = 8
# With at most so many candidates for each row, on average, it is quicker to test each pair.
FEW_PAIRS = 8

# Each row's matches, as groups that rows share and each row's place among those.
_Matches = tuple[Groups, Ints]


@evaluates(Join)
def _join(node: Join, frame: Frame) -> Value:
    inner = held(frame.evaluate(node.inner))
    found = _matches(node, inner, frame)
    if not node.later:
        return found
    # Where all have one parent, positions are arithmetic, and the matches need not be listed.
    is_flat = frame.size > 1 and node.among_siblings and _are_siblings(shared_rows(inner)[0])
    later = Filter(node.inner, node.later, node.among_siblings and not is_flat)
    return apply_predicates(found, later, frame)


def _are_siblings(nodes: Value) -> bool:
    """Whether the nodes of each row have the same parent."""
    if "are siblings" not in nodes.memo and (source := nodes.source) is not None:
        if isinstance(nodes, Selected):
            found = source.count(source.step(nodes.nodes, "parent", ANY_NODE)) <= 1
        else:
            parents = source.related(handles_of(nodes.items()), "parent", ANY_NODE).first()
            found = not (firsts(parents) & ~firsts(nodes.owners())).any()
        nodes.memo["are siblings"] = found
    return bool(nodes.memo.get("are siblings"))


def _matches(node: Join, inner: Value, frame: Frame) -> Value:
    key_uses = row_uses = 0
    for term in (node.terms[place] for place in node.keyed):
        for comparison in [term] if type(term) is Comparison else term.children():
            key_uses |= comparison.left.uses & ~FOCUS
            row_uses |= comparison.right.uses
    if frame.shares(key_uses) and not frame.shares(row_uses):
        if isinstance(inner, Selected) and inner.source.has_lookups:
            inner = _looked_up(node, inner, frame)
        if not inner.exist().any():
            return EMPTY
        # An error counts only if a pair of items reaches it.
        with suppress(QueryError, NoCommonType):
            return _Joining(node, frame, inner, key_uses).result()
    return apply_predicates(inner, Filter(node.inner, [Logic("and", node.terms)]), frame)


def _looked_up(node: Join, inner: Selected, frame: Frame) -> Value:
    """Only the inner nodes that an index finds for the rows' keys, where that is cheaper."""
    from xmlindex.query.runtime.narrowing import by_probes

    terms = node.with_operator("=")
    if not terms:
        return inner
    try:
        probes = _keyed(terms[0].right, frame).keys
    except QueryError:
        return inner
    return by_probes(inner, terms[0], probes)


class _Joining:
    """One join, for one frame. Its tables last for as long as the inner items are the same."""

    def __init__(self, node: Join, frame: Frame, inner: Value, key_uses: int) -> None:
        self.node, self.frame, self.key_uses = node, frame, key_uses
        self.base, owners = shared_rows(inner)
        # Each row's place among the rows of `base`.
        self.owners = np.arange(frame.size) * (len(self.base) > 1) if owners is None else owners
        self._decided: list[Expression] = []  # the terms that need no test of each pair

    def result(self) -> Value:
        node = self.node
        equal, either = node.with_operator("="), node.with_operator("or")[:1]
        sizes = self.base.sizes
        matches = self._remembered("all", lambda: _end_to_end(sizes)), self.owners
        if self._are_many(matches) and (equal or either):
            self._decided += equal or either
            found = [equal] if equal else [[term] for term in either[0].terms]
            matches = reduce(self._united, map(self._by_hash, found))
        if self._are_many(matches) and (unequal := node.with_operator("<", "<=", ">", ">=")):
            with suppress(QueryError, NoCommonType):
                matches = self._by_order(unequal, *matches)
        for term in node.with_operator("!="):
            with suppress(QueryError, NoCommonType):
                matches = self._other_than(term, matches) if self._are_many(matches) else matches
        fetch = self._remembered("items", self._inner_items)
        value = Grouped(matches[0], fetch, self.base.source).at(matches[1])
        rest = [term for term in node.terms if term not in self._decided]
        return filtered(value, [Logic("and", rest)], self.frame) if rest else value

    def _are_many(self, matches: _Matches) -> bool:
        return bool(matches[0].sizes[matches[1]].sum() > FEW_PAIRS * self.frame.size)

    def _remembered(self, key: Any, make: Callable[[], Any], *also: Any) -> Any:
        return self.frame.remembered((self.node, key), self.key_uses, make, self.base, *also)

    def _inner_items(self) -> Callable[[Ints], Items]:
        """The inner items by their places, counted end to end."""
        if not isinstance(self.base, Selected):
            return self.base.items().fetch
        source, run = self.base.source, self.frame.run
        with Scratch(run.memory, run.tmp) as scratch:
            spool = Spool(scratch, np.int64)
            for handles in source.batches(self.base.nodes):
                spool.append(handles)
            every = np.asarray(spool.finish())
        return lambda places: Nodes(source, every[places])

    def _probes(self, term: Comparison) -> Keyed:
        return _keyed(term.right, self.frame)

    def _keys(self, terms: Sequence[Comparison]) -> Iterator[tuple[int, Ints, list[Keyed]]]:
        """For each batch of inner items: its place, its items' rows, and each term's keys."""
        place, outer = 0, self.frame.first_row()
        for owners, items in batched(self.base):
            start = place
            for part, keys in outer.focused(items).in_parts(
                lambda part: [_keyed(term.left, part) for term in terms]
            ):
                yield place, owners[place - start :][: part.size], keys
                place += part.size

    def _all_keys(self, term: Comparison) -> Keyed:
        def read() -> Keyed:
            parts = [(start, keyed[0]) for start, _, keyed in self._keys([term])]
            rows = joined([start + keyed.rows for start, keyed in parts])
            return Keyed(rows, chained([keyed.keys for _, keyed in parts]).typed())

        return self._remembered((term, "keys"), read)  # type: ignore[no-any-return]

    def _nothing(self) -> _Matches:
        return Groups.single(np.array([-1])), np.zeros(self.frame.size, np.int64)

    def _by_hash(self, terms: list[Comparison]) -> _Matches:
        probes, size, run = list(map(self._probes, terms)), self.frame.size, self.frame.run
        if not all(len(probe.rows) for probe in probes):
            return self._nothing()
        examples = [probe.keys[:1] for probe in probes]
        has_owners = len(self.base) > 1

        def build() -> tuple[HashTable, list[Items]]:
            table, own_examples = HashTable(run.memory // _SHARE, run.tmp), list(examples)
            for start, owners, keyed in self._keys(terms):
                columns = [
                    as_bytes(k, e, t.rules) for k, e, t in zip(keyed, examples, terms, strict=True)
                ]
                rows, keys = compound(columns, owners if has_owners else None)
                table.add(keys, rows + start)
                for number, one in enumerate(keyed):
                    if len(one.rows):
                        own_examples[number] = one.keys[:1]
            return table.finished(), own_examples

        kinds = [_kind(example) for example in examples]
        table, inner_examples = self._remembered(terms[0], build, kinds)
        columns = [
            as_bytes(p, e, t.rules) for p, e, t in zip(probes, inner_examples, terms, strict=True)
        ]
        rows, keys = compound(columns, self.owners if has_owners else None)
        wanted, numbers = keys.distinct()
        # A last, empty group is for the rows without a key.
        found = Groups.gathered(len(wanted) + 1, [(np.arange(len(wanted)), table.find(wanted))])
        if rises(rows, strictly=True):
            places = np.full(size, len(wanted))
            places[rows] = numbers
            return found, places
        pairs, members = found.at(numbers).pairs()
        return Groups.from_loose_pairs(size, rows[pairs], members, members), np.arange(size)

    def _by_order(self, terms: list[Comparison], groups: Groups, places: Ints) -> _Matches:
        """Those matches that pass the inequalities. Of several keys the least decides, and of
        several limits the greatest."""
        keys, limits = [], []
        for term in terms:
            if not len((probes := self._probes(term)).rows):
                return self._nothing()
            own, numbers = self._as_below(term, probes)
            limit = np.full(self.frame.size, np.nan)
            np.fmax.at(limit, probes.rows, numbers)
            keys.append(own)
            limits.append((limit, "=" in term.operator))
        table = self._remembered("ranges", lambda: RangeTable(groups, keys), groups, *keys)
        self._decided += terms if table.is_exact else terms[:1]
        return table.find(places, limits)  # type: ignore[no-any-return]

    def _as_below(self, term: Comparison, probes: Keyed) -> tuple[Floats, Floats]:
        """A number for each inner item and each probe, such that `term` says the first is less."""
        inner, sign = self._all_keys(term), -1 if ">" in term.operator else 1

        def least(numbers: Floats) -> Floats:
            found = np.full(int(self.base.sizes.sum()), np.nan)
            np.fmin.at(found, inner.rows, sign * numbers)
            return found

        if domain(term.operator, inner.keys, probes.keys, term.rules) != "doubles":
            ranks, limits = joint_ranks(inner.keys, probes.keys, term.rules)
            return least(ranks), sign * limits
        keys = self._remembered((term, "least"), lambda: least(as_numbers(inner.keys, term.rules)))
        return keys, sign * as_numbers(probes.keys, term.rules)

    def _other_than(self, term: Comparison, matches: _Matches) -> _Matches:
        """Where every item and every row has one key, `!=` leaves out just the equal ones."""
        sides = (self._all_keys(term), self.base.sizes.sum()), (self._probes(term), self.frame.size)
        if not all(np.array_equal(keyed.rows, np.arange(count)) for keyed, count in sides):
            return matches
        left, right, places = _paired(matches, self._by_hash([term]))
        found = without(left, right), places
        self._decided.append(term)
        return found

    @staticmethod
    def _united(first: _Matches, second: _Matches) -> _Matches:
        left, right, places = _paired(first, second)
        return united(left, right), places


def _keyed(side: Expression, frame: Frame) -> Keyed:
    value = atomize(frame.evaluate(side), side.type.kinds).broadcast(frame.size).settled()
    return Keyed(value.owners(), value.items().typed())


def _end_to_end(sizes: Ints) -> Groups:
    offsets = offsets_of(sizes)
    return Groups(sizes, lambda rows, ranks: offsets[rows] + ranks)


def _kind(example: Items) -> Any:
    """What decides how the other side's keys are converted."""
    return getattr(example, "shape", None) or type_of(example.tolist()[0])


def _paired(first: _Matches, second: _Matches) -> tuple[Groups, Groups, Ints]:
    """The two groups of each distinct pair, and each row's place among the pairs."""
    leaders, places = first_appearances(combined([first[1], second[1]]))
    return first[0].at(first[1][leaders]), second[0].at(second[1][leaders]), places


@evaluates(Beside)
def _beside(node: Beside, frame: Frame) -> Value:
    nodes = frame.get(ITEM)
    if isinstance(nodes, Nodes) and not frame.shares(node.matches.uses & ~FOCUS):
        # A node on the other side may raise an error that does not count.
        with suppress(QueryError):
            matches = frame.evaluate(node.matches).broadcast(frame.size)
            found = _on_axis(node, nodes[np.arange(frame.size) * (len(nodes) > 1)], matches)
            return filtered(found, node.later, frame, node.axis in REVERSE_AXES)
    return frame.evaluate(node.written)


def _on_axis(step: Beside, nodes: Nodes, matches: Value) -> Value:
    """Those of each row's matches, which are in document order, that are on its node's axis."""
    source, groups, rows = nodes.source, handle_groups(matches), np.arange(len(nodes))
    limits = source.order(nodes.handles)
    if step.axis in REVERSE_AXES:
        starts, stops = rows * 0, count_before(groups, rows, limits, source.order)
    else:
        if step.axis == "following":
            inside = source.related(nodes.handles, "descendant", step.test)
            filled = np.flatnonzero(inside.sizes)
            limits = limits.copy()
            limits[filled] = source.order(inside.take(filled, inside.sizes[filled] - 1))
        starts, stops = count_before(groups, rows, limits + 1, source.order), groups.sizes
    if step.axis in SIBLING_AXES:
        stops = stops * ~np.isin(nodes.kinds(), (ATTRIBUTE, NAMESPACE))
    groups = groups.between(starts, stops)
    if step.axis == "preceding":
        groups = without(groups, source.related(nodes.handles, "ancestor", step.test), source.order)
    return of_nodes(source, groups)
