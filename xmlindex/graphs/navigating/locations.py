"""For each node of a graph, an XPath that selects it alone."""

import re

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.strings import Strings
from xmlindex.graphs.stored import StoredGraph
from xmlindex.store.labels import Label


def locations(graph: StoredGraph, handles: Ints) -> Strings:
    """`//*[@id='x']` for a node, and a further step for an attribute."""
    ids = _literals(graph.strings(graph.owners(handles)))
    nodes = Strings.concatenated([Strings.of(["//*[@id="]), ids, Strings.of(["]"])])
    rows = np.flatnonzero(handles >= graph.size)
    steps = Strings.gathered(len(handles), [(rows, _attribute_steps(graph, handles[rows]))])
    paths = Strings.concatenated([nodes, steps])
    return Strings.gathered(len(handles), [(slice(None), paths), (handles == 0, Strings.of(["/"]))])


def _attribute_steps(graph: StoredGraph, handles: Ints) -> Strings:
    numbers, places = distinct(graph.labels(handles))
    steps = Strings.of(_step(graph.names[number]) for number in numbers.tolist())[places]
    rows = np.flatnonzero(handles >= 2 * graph.size)
    indices = handles[rows] - 2 * graph.size
    keys = graph.properties.take(indices)
    firsts = graph.properties.search(keys)
    repeated = graph.properties.search(keys + 1) - firsts > 1
    if not repeated.any():
        return steps
    ranks = Strings.of_numbers((indices - firsts + 1)[repeated])
    positions = Strings.concatenated([Strings.of(["["]), ranks, Strings.of(["]"])])
    return Strings.concatenated(
        [steps, Strings.gathered(len(steps), [(rows[repeated], positions)])]
    )


def _step(label: Label) -> str:
    if label.uri:
        name, uri = _literal(label.name), _literal(label.uri)
        return f"/@*[name()={name} and namespace-uri()={uri}]"
    if re.fullmatch(r"[A-Za-z_][\w.-]*", label.local, re.ASCII):
        return f"/@{label.local}"
    return f"/@*[name()={_literal(label.local)}]"


def _literals(texts: Strings) -> Strings:
    single, double = Strings.of(["'"]), Strings.of(['"'])
    awkward = texts.contains(single)
    quotes = Strings.chained([single, double])[awkward.astype(np.int64)]
    quoted = Strings.concatenated([quotes, texts, quotes])
    both = awkward & texts.contains(double)
    spelled = Strings.of(map(_literal, texts[both].tolist()))
    return Strings.gathered(len(texts), [(slice(None), quoted), (both, spelled)])


def _literal(text: str) -> str:
    if "'" not in text:
        return f"'{text}'"
    return "concat('" + text.replace("'", "', \"'\", '") + "')"
