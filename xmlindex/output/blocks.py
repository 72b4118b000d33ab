"""Export a summary's quotient graph as TSV, JSON Lines, DOT or GraphML."""

import json
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import islice
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.text import printable
from xmlindex.errors import InputError
from xmlindex.store.labels import ATTRIBUTE, KIND_NAMES, Label, Labels

_LINES_AT_ONCE = 1 << 13


class BlockGraph(NamedTuple):
    """A summary as arrays: the label and the number of nodes of each block, and the edges."""

    names: Labels
    labels: Ints  # each block's number in `names`
    sizes: Ints
    edges: Ints  # sorted rows of (parent, child)


def block_label(label: Label) -> str:
    """`name` or `{uri}name`, with `@` before an attribute's."""
    return "@" * (label.kind == ATTRIBUTE) + label.tag


def export(graph: BlockGraph, format: str) -> Iterator[bytes]:
    """The graph in `format`, in pieces of UTF-8."""
    if format not in _FORMATS:
        raise InputError(
            f"{format!r} is not a format for blocks", hint=f"choose from {', '.join(_FORMATS)}"
        )
    lines = _FORMATS[format](graph)
    return iter(lambda: "".join(islice(lines, _LINES_AT_ONCE)).encode(), b"")


def format_labels(names: Labels, labels: Ints, formatter: Callable[[Label], str]) -> list[str]:
    """Each block's label as text. `formatter` is called once for each distinct label."""
    numbers, places = distinct(labels)
    texts = np.array([formatter(names[number]) for number in numbers.tolist()], object)
    return list(texts[places])


def _rows(columns: Sequence[Ints]) -> Iterator[tuple[int, ...]]:
    """`zip` on arrays, converting only a batch at a time to Python ints."""
    for start in range(0, len(columns[0]), _LINES_AT_ONCE):
        parts = (column[start : start + _LINES_AT_ONCE].tolist() for column in columns)
        yield from zip(*parts, strict=True)


def _blocks(graph: BlockGraph, formatter: Callable[[Label], str]) -> Iterator[tuple[int, str, int]]:
    labels = format_labels(graph.names, graph.labels, formatter)
    return ((block, labels[block], size) for block, (size,) in enumerate(_rows([graph.sizes])))


def _children(graph: BlockGraph, separator: str) -> Iterator[str]:
    """For each block, the numbers of its children as one string."""
    children = (str(child) for (child,) in _rows([graph.edges[:, 1]]))
    degrees = np.bincount(graph.edges[:, 0], minlength=len(graph.sizes))
    return (separator.join(islice(children, degree)) for (degree,) in _rows([degrees]))


def _tsv(graph: BlockGraph) -> Iterator[str]:
    def cells(label: Label) -> str:
        # The kind has a column of its own, as a spreadsheet takes "@name" for a formula.
        name = printable(label.tag)
        if name.lstrip().startswith(("=", "+", "-", "@")):
            name = f"'{name}"
        if '"' in name:
            name = '"' + name.replace('"', '""') + '"'
        return f"{KIND_NAMES[label.kind]}\t{name}"

    yield "block\tkind\tname\tnodes\tchildren\n"
    rows = zip(_blocks(graph, cells), _children(graph, " "), strict=True)
    for (block, label, size), children in rows:
        yield f"{block}\t{label}\t{size}\t{children}\n"


def _json(graph: BlockGraph) -> Iterator[str]:
    blocks = _blocks(graph, lambda label: json.dumps(block_label(label), ensure_ascii=False))
    for (block, label, size), children in zip(blocks, _children(graph, ", "), strict=True):
        yield f'{{"block": {block}, "label": {label}, "nodes": {size}, "children": [{children}]}}\n'


def _dot(graph: BlockGraph) -> Iterator[str]:
    def quoted(label: Label) -> str:
        # Graphviz expands both entities and backslash codes in a label.
        text = printable(block_label(label)).replace("&", "&amp;")
        return text.replace("\\", "\\\\").replace('"', '\\"')

    yield "digraph summary {\n  node [shape=box, style=rounded];\n"
    for block, label, size in _blocks(graph, quoted):
        yield f'  {block} [label="{label}\\n{size:,}"];\n'
    for parent, child in _rows(list(graph.edges.T)):
        yield f"  {parent} -> {child};\n"
    yield "}\n"


def _graphml(graph: BlockGraph) -> Iterator[str]:
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        '<key id="label" for="node" attr.name="label" attr.type="string"/>\n'
        '<key id="nodes" for="node" attr.name="nodes" attr.type="long"/>\n'
        '<graph edgedefault="directed">\n'
    )
    for block, label, size in _blocks(graph, lambda label: escape(printable(block_label(label)))):
        data = f'<data key="label">{label}</data><data key="nodes">{size}</data>'
        yield f'<node id="{block}">{data}</node>\n'
    for parent, child in _rows(list(graph.edges.T)):
        yield f'<edge source="{parent}" target="{child}"/>\n'
    yield "</graph>\n</graphml>\n"


_FORMATS = {"tsv": _tsv, "json": _json, "dot": _dot, "graphml": _graphml}
