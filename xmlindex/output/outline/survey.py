"""Gather what an outline shows, from documents or from a graph."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import Ints, firsts
from xmlindex.output.outline._census import Census
from xmlindex.output.steps import LabelPaths, any_name_step
from xmlindex.query.source import Model
from xmlindex.query.syntax.tree import Test
from xmlindex.store.labels import ATTRIBUTE, ELEMENT
from xmlindex.store.snapshot import Snapshot

_SAMPLES = 3
_SAMPLE_LENGTH = 240


class Survey(NamedTuple):
    """A tree of entries, as lists by entry. Entry 0 is its root, and parents come first."""

    parents: list[int]
    steps: list[str]
    depths: list[int]
    counts: list[int]
    # How many of the parent entry's nodes have one, and whether any has several.
    holders: list[int]
    repeats: list[bool]
    samples: dict[int, list[str]]
    is_graph: bool


def survey(model: Model[Any], depth: int | None) -> Survey:
    """Entries below `depth` get only their counts."""
    return _survey_graph(model) if model.is_graph else _survey_documents(model, depth)


def _survey_documents(model: Model[Any], depth: int | None) -> Survey:
    paths = model.snapshot.paths
    tree = LabelPaths(paths, model.prefixes())
    entries = tree.entries
    if depth is not None:
        entries = np.where(np.array(tree.depths)[entries] <= depth, entries, 0)
    census = take_census(model.snapshot, entries, count_holders=True)
    counts = np.array(tree.counts)
    holders = np.zeros_like(counts)
    holders[: len(census.holders)] = census.holders
    attributes = entries[paths.kinds == ATTRIBUTE]
    holders[attributes] = counts[attributes]
    return Survey(
        tree.parents,
        tree.steps,
        tree.depths,
        tree.counts,
        holders.tolist(),
        (counts > holders).tolist(),
        census.samples,
        is_graph=False,
    )


def take_census(snapshot: Snapshot, entries: Ints, count_holders: bool) -> Census:
    census = Census(entries, int(entries.max()) + 1)
    for position in range(len(snapshot.manifest.segments)):
        # Each is read once, so it need not fill the cache.
        segment = snapshot.open_segment(position, snapshot.paths.kind_bytes)
        census.take_samples(segment)
        if count_holders:
            census.count_holders(segment)
    return census


class _Relation:
    """For each pair of labels: how many nodes of the first have the second on an axis."""

    def __init__(self, model: Model[Any], axis: str, kind: int) -> None:
        self._model, self._axis, self._test = model, axis, Test(kind)
        self.holders: Counter[tuple[int, int]] = Counter()
        self.links: Counter[tuple[int, int]] = Counter()
        self.examples: dict[tuple[int, int], list[int]] = {}

    def add(self, nodes: Ints, labels: Ints) -> None:
        width = len(self._model.names)
        held = []
        for rows, _, members in self._model.related(nodes, self._axis, self._test).chunks():
            found = self._model.labels(members)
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


def _survey_graph(model: Model[Any]) -> Survey:
    """A graph may have endless label paths, so list each label, and one step from it."""
    relations = own, attributes, children, parents = (
        _Relation(model, "self", ELEMENT),
        _Relation(model, "attribute", ATTRIBUTE),
        _Relation(model, "child", ELEMENT),
        _Relation(model, "parent", ELEMENT),
    )
    for nodes in model.batches(model.step(model.roots(), "descendant", Test(ELEMENT))):
        labels = model.labels(nodes)
        for relation in relations:
            relation.add(nodes, labels)
    result = Survey([0], [""], [0], [1], [1], [False], {}, is_graph=True)

    def add(parent: int, relation: _Relation, pair: tuple[int, int], count: int) -> int:
        label = model.names[pair[1]]
        result.parents.append(parent)
        result.steps.append(any_name_step(label.name, label.kind))
        result.depths.append(1 + bool(parent))
        result.counts.append(count)
        result.holders.append(relation.holders[pair] if parent else 1)
        result.repeats.append(relation.links[pair] > result.holders[-1])
        values = model.strings(np.array(relation.examples[pair], np.int64)).tolist()
        distinct = dict.fromkeys(value[:_SAMPLE_LENGTH] for value in values if value.strip())
        result.samples[len(result.parents) - 1] = list(distinct)[:_SAMPLES]
        return len(result.parents) - 1

    tops = {pair[0]: add(0, own, pair, count) for pair, count in own.links.most_common()}
    for pair, count in sorted(attributes.links.items()):
        add(tops[pair[0]], attributes, pair, count)
    for pair, _ in children.links.most_common():
        # A child of several parents counts once, as it does in a query.
        add(tops[pair[0]], children, pair, parents.holders[pair[1], pair[0]])
    return result
