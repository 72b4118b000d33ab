"""Gather the outline of a graph: its labels, and the attributes and children that each has."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, firsts
from xmlindex.graphs.navigating.markup import is_plain
from xmlindex.query.catalog import RecordField, Survey
from xmlindex.query.source import Source
from xmlindex.query.steps import NodeTest, name_step
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

_SAMPLES = 3
_SAMPLE_LENGTH = 240


class _Relation:
    """Statistics of one axis, for each pair (label of a node, label found on the axis from it).

    `links` counts the pairs of nodes, and `holders` the distinct first nodes. `examples` has some
    of the second nodes.
    """

    def __init__(self, source: Source[Any], axis: str, kind: int) -> None:
        self._source, self._axis, self._test = source, axis, NodeTest(kind)
        self.holders: Counter[tuple[int, int]] = Counter()
        self.links: Counter[tuple[int, int]] = Counter()
        self.examples: dict[tuple[int, int], list[int]] = {}

    def add(self, nodes: Ints, labels: Ints) -> None:
        width = len(self._source.names)
        held = []
        for rows, _, members in self._source.related(nodes, self._axis, self._test).chunks():
            found = self._source.labels(members)
            held.append(np.unique(rows * width + found))
            pairs = labels[rows] * width + found
            order = pairs.argsort(kind="stable")
            starts = np.flatnonzero(firsts(pairs[order])).tolist()
            for start, stop in zip(starts, [*starts[1:], len(order)], strict=True):
                pair = divmod(int(pairs[order[start]]), width)
                self.links[pair] += stop - start
                if pair not in self.examples:
                    self.examples[pair] = members[order[start:stop][: 10 * _SAMPLES]].tolist()
        if held:
            rows, found = np.divmod(np.unique(np.concatenate(held)), width)
            pairs, sizes = np.unique(labels[rows] * width + found, return_counts=True)
            for key, size in zip(pairs.tolist(), sizes.tolist(), strict=True):
                self.holders[divmod(key, width)] += size


def survey(source: Source[Any], branch: Any) -> Survey:
    """List each label and one step from it, since a graph may have infinitely many label paths."""
    relations = own, attributes, children, parents = (
        _Relation(source, "self", ELEMENT),
        _Relation(source, "attribute", ATTRIBUTE),
        _Relation(source, "child", ELEMENT),
        _Relation(source, "parent", ELEMENT),
    )
    for nodes in source.batches(source.step(source.roots(), "descendant", NodeTest(ELEMENT))):
        labels = source.labels(nodes)
        for relation in relations:
            relation.add(nodes, labels)
    result = Survey([0], [""], [0], [1], [1], [False], {}, rooted=False)

    def add(parent: int, relation: _Relation, pair: tuple[int, int], count: int) -> int:
        label = source.names[pair[1]]
        result.parents.append(parent)
        result.steps.append(name_step(label.name, label.kind, is_plain(label.name)))
        result.depths.append(1 + bool(parent))
        result.counts.append(count)
        result.holders.append(relation.holders[pair] if parent else 1)
        result.repeats.append(relation.links[pair] > result.holders[-1])
        values = source.strings(np.array(relation.examples[pair], np.int64)).tolist()
        distinct = dict.fromkeys(value[:_SAMPLE_LENGTH] for value in values if value.strip())
        result.samples[len(result.parents) - 1] = list(distinct)[:_SAMPLES]
        return len(result.parents) - 1

    tops = {pair[0]: add(0, own, pair, count) for pair, count in own.links.most_common()}
    for pair, count in sorted(attributes.links.items()):
        add(tops[pair[0]], attributes, pair, count)
    for pair, _ in children.links.most_common():
        # A child of several parents counts once, as it does in a query.
        add(tops[pair[0]], children, pair, parents.holders[pair[1], pair[0]])
    if branch is None:
        return result
    batches = source.batches(branch, ordered=False)
    found = {label for nodes in batches for label in np.unique(source.labels(nodes)).tolist()}
    return result._replace(tops=[entry for label, entry in tops.items() if label in found])


def attribute_paths(source: Source[Any], nodes: Any) -> Iterator[tuple[str, str]]:
    """The XPath and the name of each attribute that any of `nodes` has, with `id` first."""
    seen = np.zeros(len(source.names), bool)
    for rows in source.batches(nodes, ordered=False):
        for _, _, attributes in source.related(rows, "attribute", NodeTest(ATTRIBUTE)).chunks():
            seen[source.labels(attributes)] = True
    names = [source.names[number].name for number in np.flatnonzero(seen).tolist()]
    for name in sorted(names, key=lambda name: name != "id"):
        yield name_step(name, ATTRIBUTE, is_plain(name)), name


def record_shape(source: Source[Any], nodes: Any) -> RecordField:
    """A graph's record has a node's label and attributes. Its children may form cycles."""
    attributes = _Relation(source, "attribute", ATTRIBUTE)
    for rows in source.batches(nodes, ordered=False):
        attributes.add(rows, np.zeros_like(rows))
    fields = [RecordField("#tag", "name")]
    for pair, count in sorted(attributes.links.items()):
        label = source.names[pair[1]]
        test = NodeTest(ATTRIBUTE, label.local, frozenset([label.uri]))
        fields.append(
            RecordField(f"@{label.name}", "value", test, count > attributes.holders[pair])
        )
    if not attributes.links:
        fields.append(RecordField("#text", "text"))
    return RecordField("", "struct", fields=fields)
