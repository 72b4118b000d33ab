"""Evaluate joins: by hashing for equalities, and by sorting for an inequality.

Rows that have the same key share one result, so a count or a first match for each row costs no more
than the two sides together. Whatever a join cannot do is left to the plain filter.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from xmlindex.base.arrays import Floats, Ints, distinct, joined
from xmlindex.base.scratch import Scratch, Spool
from xmlindex.errors import QueryError
from xmlindex.query.compile.plan import FOCUS, Comparison, Filter, Join, Logic
from xmlindex.query.groups import Groups
from xmlindex.query.items.atomic import type_of
from xmlindex.query.runtime.frames import Frame, evaluates, held
from xmlindex.query.runtime.loops import batched
from xmlindex.query.runtime.paths import apply_predicates
from xmlindex.query.values.columns import EMPTY, Nodes, chained
from xmlindex.query.values.comparisons import as_numbers, domain
from xmlindex.query.values.conversions import atomize
from xmlindex.query.values.join_keys import Keyed, NoCommonType, as_bytes, compound, joint_ranks
from xmlindex.query.values.join_tables import HashTable, SortedTable
from xmlindex.query.values.keys import combined, first_appearances
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Grouped, Items, Value, shared_rows

# A table is held beside the batches that probe it, and a query may have several.
_SHARE = 8

# Each row's matches, as groups that rows share and each row's place among those.
_Matches = tuple[Groups, Ints]


@evaluates(Join)
def _join(node: Join, frame: Frame) -> Value:
    inner, predicate = held(frame.evaluate(node.inner)), node.predicate
    terms: list[Any] = predicate.terms if type(predicate) is Logic else [predicate]
    key_uses = 0
    for term in terms:
        key_uses |= term.left.uses & ~FOCUS
    if frame.shares(key_uses) and not frame.shares(predicate.uses & ~FOCUS):
        if not inner.exist().any():
            return EMPTY
        try:
            is_any = type(predicate) is Logic and predicate.operator == "or"
            return _Joining(node, frame, inner, key_uses).result(terms, is_any)
        except (QueryError, NoCommonType):
            pass  # An error counts only if a pair of items reaches it.
    return apply_predicates(inner, Filter(node.inner, [predicate]), frame)


class _Joining:
    """One join, for one frame. Its tables last for as long as the inner items are the same."""

    def __init__(self, node: Join, frame: Frame, inner: Value, key_uses: int) -> None:
        self.node, self.frame, self.key_uses = node, frame, key_uses
        self.base, self.owners = shared_rows(inner)
        if self.owners is None and len(self.base) > 1:
            self.owners = np.arange(frame.size)

    def result(self, terms: list[Comparison], is_any: bool) -> Value:
        if terms[0].operator != "=":
            groups, places = self._by_order(terms[0])
        else:
            found = [self._by_hash([term]) for term in terms] if is_any else [self._by_hash(terms)]
            groups, places = found[0] if len(found) == 1 else _united(found)
        return Grouped(groups, self._remembered("items", self._inner_items), self.base.source).at(
            places
        )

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
        value = atomize(self.frame.evaluate(term.right), term.right.type.kinds)
        value = value.broadcast(self.frame.size).settled()
        return Keyed(value.owners(), value.items().typed())

    def _keys(self, terms: Sequence[Comparison]) -> Iterator[tuple[int, Ints, list[Keyed]]]:
        """For each batch of inner items: its place, its items' rows, and each term's keys."""

        def work(part: Frame) -> list[Keyed]:
            values = (atomize(part.evaluate(term.left), term.left.type.kinds) for term in terms)
            settled = [value.broadcast(part.size).settled() for value in values]
            return [Keyed(value.owners(), value.items().typed()) for value in settled]

        place, outer = 0, self.frame.first_row()
        for owners, items in batched(self.base):
            start = place
            for part, keys in outer.focused(items).in_parts(work):
                yield place, owners[place - start :][: part.size], keys
                place += part.size

    def _by_hash(self, terms: list[Comparison]) -> _Matches:
        probes, size, run = list(map(self._probes, terms)), self.frame.size, self.frame.run
        if not all(len(probe.rows) for probe in probes):
            return Groups.single(np.array([-1])), np.zeros(size, np.int64)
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
        if len(rows) == len(distinct(rows)[0]):
            places = np.full(size, len(wanted))
            places[rows] = numbers
            return found, places
        pairs, members = found.at(numbers).pairs()
        return Groups.from_loose_pairs(size, rows[pairs], members, members), np.arange(size)

    def _by_order(self, term: Comparison) -> _Matches:
        probes, size = self._probes(term), self.frame.size
        if len(self.base) > 1:
            raise NoCommonType
        if not len(probes.rows):
            return Groups.single(np.array([-1])), np.zeros(size, np.int64)

        def all_keys() -> Keyed:
            parts = [(start, keyed[0]) for start, _, keyed in self._keys([term])]
            rows = joined([start + keyed.rows for start, keyed in parts])
            return Keyed(rows, chained([keyed.keys for _, keyed in parts]).typed())

        inner: Keyed = self._remembered("keys", all_keys)
        sign, wanted = -1 if ">" in term.operator else 1, np.full(size, np.nan)
        numbers: Floats
        if domain(term.operator, inner.keys, probes.keys, term.rules) == "doubles":
            numbers = as_numbers(probes.keys, term.rules)
            table = self._remembered(
                "sorted", lambda: SortedTable(inner.rows, sign * as_numbers(inner.keys, term.rules))
            )
        else:
            ranks, numbers = joint_ranks(inner.keys, probes.keys, term.rules)
            table = SortedTable(inner.rows, sign * ranks)
        np.fmax.at(wanted, probes.rows, sign * numbers)
        counts, places = distinct(table.count_below(wanted, "=" in term.operator))
        return table.smallest(counts), places


def _kind(example: Items) -> Any:
    """What decides how the other side's keys are converted."""
    return getattr(example, "shape", None) or type_of(example.tolist()[0])


def _united(matches: list[_Matches]) -> _Matches:
    leaders, places = first_appearances(combined([own for _, own in matches]))
    pairs = [groups.at(own[leaders]).pairs() for groups, own in matches]
    rows, members = (joined(list(column)) for column in zip(*pairs, strict=True))
    return Groups.from_loose_pairs(len(leaders), rows, members, members), places
