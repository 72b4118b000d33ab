"""For each node of a graph, an XPath that selects just that node."""

import re

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.escapes import concatenated
from xmlindex.base.strings import Strings
from xmlindex.graphs.stored import StoredGraph
from xmlindex.query.steps import quoted
from xmlindex.store.labels import Label


def locations(graph: StoredGraph, handles: Ints) -> Strings:
    """`//*[@id='x']` for a node, and a further step for an attribute."""
    ids = _all_quoted(graph.strings(graph.owners(handles)))
    rows = np.flatnonzero(handles >= graph.size)
    steps = Strings.gathered(len(handles), [(rows, _attribute_steps(graph, handles[rows]))])
    paths = concatenated("//*[@id=", ids, "]", steps)
    return Strings.gathered(len(handles), [(slice(None), paths), (handles == 0, Strings.of(["/"]))])


def _attribute_steps(graph: StoredGraph, handles: Ints) -> Strings:
    """The step to each attribute, with a position if its node has several of that name."""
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
    positions = Strings.gathered(len(steps), [(rows[repeated], concatenated("[", ranks, "]"))])
    return concatenated(steps, positions)


def _step(label: Label) -> str:
    if label.uri:
        name, uri = _single_quoted(label.name), _single_quoted(label.uri)
        return f"/@*[name()={name} and namespace-uri()={uri}]"
    if re.fullmatch(r"[A-Za-z_][\w.-]*", label.local, re.ASCII):
        return f"/@{label.local}"
    return f"/@*[name()={_single_quoted(label.local)}]"


def _all_quoted(texts: Strings) -> Strings:
    """`quoted`, on a whole array."""
    single, double = Strings.of(["'"]), Strings.of(['"'])
    has_single = texts.contains(single)
    quotes = Strings.chained([single, double])[has_single.astype(np.int64)]
    simple = concatenated(quotes, texts, quotes)
    both = has_single & texts.contains(double)
    concat_calls = Strings.of(map(quoted, texts[both].tolist()))
    return Strings.gathered(len(texts), [(slice(None), simple), (both, concat_calls)])


def _single_quoted(text: str) -> str:
    """Like `quoted`, but text with an apostrophe always becomes a concat()."""
    if "'" not in text:
        return f"'{text}'"
    return "concat('" + text.replace("'", "', \"'\", '") + "')"
