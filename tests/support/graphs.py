"""Graphs in plain Python: what an index holds, and XPath on them straight from its definition."""

import operator
import re
import warnings
from contextlib import closing
from typing import NamedTuple

import numpy as np

from xmlindex.graph_builder import write_graph
from xmlindex.graphs.checking import check
from xmlindex.graphs.navigating.model import Graph
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT
from xmlindex.store.snapshot import Snapshot


class Contents(NamedTuple):
    labels: dict  # by id, in the index's order
    edges: set
    properties: dict  # by id: (name, value) pairs, without @id; only for nodes that have some
    warnings: list
    report: object


def contents(folder, data, name="graph.txt", **options):
    """Build an index of `data`, or of a file if that is a path, check it, and read it back."""
    source = data
    if isinstance(data, str | bytes):
        source = folder / name
        source.write_bytes(data.encode() if isinstance(data, str) else data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = write_graph(source, folder / "graph.xidx", force=True, **options)
    with closing(Snapshot(folder / "graph.xidx")) as snapshot:
        check(snapshot)
        graph = Graph(snapshot)
        nodes = graph.handles(graph.step(graph.roots(), "descendant", NodeTest(ELEMENT)))
        ids = graph.strings(nodes).tolist()

        def described(rows, members):
            names = [graph.names[label].name for label in graph.labels(members)]
            values = graph.strings(members).tolist()
            return zip([ids[row] for row in rows], names, values, strict=True)

        labels = {id: name for id, name, _ in described(range(len(nodes)), nodes)}
        children = described(*graph.related(nodes, "child", NodeTest(ELEMENT)).pairs())
        edges = {(parent, child) for parent, _, child in children}
        properties = {}
        for id, *pair in described(*graph.related(nodes, "attribute", NodeTest(ATTRIBUTE)).pairs()):
            if pair != ["id", id]:
                properties.setdefault(id, []).append(tuple(pair))
    return Contents(labels, edges, properties, [str(each.message) for each in caught], report)


def write_files(folder, labels, edges):
    """An edge list and a labels file with two further columns, for a graph given as arrays."""
    (folder / "edges.csv").write_text("".join(f"n{u},n{v}\n" for u, v in edges.tolist()))
    rows = ["id,label,p,q"]
    for node, label in enumerate(labels.tolist()):
        rows.append(f"n{node},{'abc'[label % 3]},{node % 4 or ''},{'x' * (node % 3)}")
        rows += [f"n{node},,n{node // 2}"] * (node % 5 == 0)
    (folder / "labels.csv").write_text("\n".join(rows))
    return folder / "edges.csv", folder / "labels.csv"


class Plain:
    """An item is (node, 0), or (node, k) for its kth attribute. Node 0 is the document."""

    def __init__(self, contents):
        self.ids = ["", *contents.labels]
        self.names = ["", *contents.labels.values()]
        self.attributes = [[]] + [
            [("id", id), *contents.properties.get(id, [])] for id in contents.labels
        ]
        number = {id: node for node, id in enumerate(self.ids)}
        edges = {(number[parent], number[child]) for parent, child in contents.edges}
        self.nodes = range(len(self.ids))
        edges |= {(0, node) for node in set(self.nodes[1:]) - {child for _, child in edges}}
        self.children = [{v for u, v in edges if u == node} for node in self.nodes]
        self.parents = [{u for u, v in edges if v == node} for node in self.nodes]
        self.below = [self._closure(node) for node in self.nodes]
        self.below[0] = set(self.nodes[1:])
        self.above = [{u for u in self.nodes if v in self.below[u]} for v in self.nodes]

    def _closure(self, node):
        found, pending = set(), [node]
        while pending:
            new = self.children[pending.pop()] - found
            found |= new
            pending += new
        return found

    def name(self, item):
        return self.attributes[item[0]][item[1] - 1][0] if item[1] else self.names[item[0]]

    def value(self, item):
        return self.attributes[item[0]][item[1] - 1][1] if item[1] else self.ids[item[0]]

    def axis(self, item, axis):
        node, rank = item
        if axis.endswith("self"):
            return sorted({item, *(self.axis(item, axis[:-8]) if axis != "self" else ())})
        if axis == "attribute":
            return [] if rank else [(node, k + 1) for k in range(len(self.attributes[node]))]
        if rank:
            found = {"parent": {node}, "ancestor": {node} | self.above[node]}.get(axis, ())
        else:
            lists = {"child": self.children, "parent": self.parents, "descendant": self.below}
            found = lists.get(axis, self.above)[node]
        return [(other, 0) for other in sorted(found)]

    def passes(self, item, axis, test):
        principal = item[0] and bool(item[1]) == (axis == "attribute")
        return test == "node()" or (principal and test in ("*", self.name(item)))


AXES = ["child"] * 3 + ["parent", "descendant", "ancestor", "attribute"] * 2
AXES += ["self", "descendant-or-self", "ancestor-or-self"]


class Queries:
    """Random queries, each with a function that answers it on a `Plain` graph."""

    def __init__(self, graph, seed):
        self.graph, self.random = graph, np.random.default_rng(seed)

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def query(self):
        text, follow = self.path(2)
        if self.random.random() < 0.25:
            return f"/{text}", follow([(0, 0)])
        return f"//{text}", follow([(node, 0) for node in self.graph.nodes])

    def path(self, depth):
        steps = [self.step(depth) for _ in range(self.pick([1, 1, 2, 2, 3] if depth else [1, 2]))]

        def follow(items):
            for _, step in steps:
                items = sorted({found for item in items for found in step(item)})
            return items

        return "/".join(text for text, _ in steps), follow

    def step(self, depth):
        axis, known = self.pick(AXES), {}
        test = self.pick(["*", "*", "node()", *(["id", "p", "q"] if axis == "attribute" else "ab")])
        count = self.pick([0, 0, 1, 1, 2]) if depth else 0
        predicates = [self.predicate(depth - 1) for _ in range(count)]

        def follow(item):
            if item not in known:
                found = [i for i in self.graph.axis(item, axis) if self.graph.passes(i, axis, test)]
                found = found[::-1] if axis.startswith("ancestor") else found
                for _, holds in predicates:
                    found = [i for k, i in enumerate(found) if holds(i, k + 1, len(found))]
                known[item] = found
            return known[item]

        return f"{axis}::{test}" + "".join(f"[{text}]" for text, _ in predicates), follow

    def predicate(self, depth):
        graph, (path, follow), (other, follow_other) = self.graph, self.path(depth), self.path(0)
        k, id = self.pick([1, 1, 2, 3]), self.pick([*graph.ids, "x", "1"])
        sign, compare = self.pick([("=", operator.eq), ("!=", operator.ne)])

        def values(item, find=follow):
            return {graph.value(found) for found in find([item])}

        def first(item):
            return [*map(graph.value, follow([item])), ""][0]

        def number(text):
            return float(text) if text.isdigit() else float("nan")

        return self.pick(
            [
                (f"string-length(.) = {k}", lambda i, *_: len(graph.value(i)) == k),
                (f"string-length({path}) < {k}", lambda i, *_: len(first(i)) < k),
                (f"upper-case(.) = '{id.upper()}'", lambda i, *_: graph.value(i) == id),
                (f"matches(., '^n?{k}')", lambda i, *_: re.match(f"n?{k}", graph.value(i))),
                (f"contains({path}, '{k}')", lambda i, *_: str(k) in first(i)),
                (f"not(starts-with({path}, 'n'))", lambda i, *_: not first(i).startswith("n")),
                (f"{path} >= {k}", lambda i, *_: any(number(v) >= k for v in values(i))),
                (f"{path} = '{id}' or {path} = 'x'", lambda i, *_: values(i) & {id, "x"}),
                (path, lambda i, *_: follow([i])),
                (path, lambda i, *_: follow([i])),
                (f"not({path})", lambda i, *_: not follow([i])),
                (f"{path} or {other}", lambda i, *_: follow([i]) or follow_other([i])),
                (f"count({path}) > {k}", lambda i, *_: len(follow([i])) > k),
                (
                    f"count({path} | {other}) = {k}",
                    lambda i, *_: len({*follow([i]), *follow_other([i])}) == k,
                ),
                (f"{path} {sign} '{id}'", lambda i, *_: any(compare(v, id) for v in values(i))),
                (f"{path} = {other}", lambda i, *_: values(i) & values(i, follow_other)),
                (f"string({path}) = .", lambda i, *_: first(i) == graph.value(i)),
                (f". = '{id}'", lambda i, *_: graph.value(i) == id),
                ("name() != 'b'", lambda i, *_: graph.name(i) != "b"),
                (f"{k}", lambda _, position, size: position == k),
                ("last()", lambda _, position, size: position == size),
                ("position() mod 2 = 0", lambda _, position, size: position % 2 == 0),
            ]
        )
