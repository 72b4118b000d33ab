"""Opening a graph's files, and handing each to the reader of its format."""

import io
import os
from itertools import chain
from typing import IO, Any, NamedTuple, Protocol
from urllib.parse import quote

from xmlindex.base.budget import job_count
from xmlindex.base.platform import to_url
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.readers.detection import format_of, rdf_syntax, says_too_little
from xmlindex.graphs.readers.edges import read_edges
from xmlindex.graphs.readers.labels import read_labels
from xmlindex.graphs.readers.obo import read_obo
from xmlindex.graphs.readers.roles import Roles
from xmlindex.graphs.readers.text import codec_of, line_blocks, utf8_stream
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.streams import (
    CHUNK_SIZE,
    ChunkFile,
    open_binary,
    read_chunks,
    stream_name,
)

GraphFile = str | os.PathLike[str] | IO[bytes]

FORMATS = ("edges", "adjacency", "obo", "owl", "graphml", "json", "rdf", "xml")
_HEAD, _LONGEST_HEAD = 1 << 14, 1 << 24


class NetworkxGraph(Protocol):
    """Any of networkx's four classes of graphs."""

    def is_directed(self) -> bool: ...
    def is_multigraph(self) -> bool: ...


class ReaderOptions(NamedTuple):
    format: str | None
    labels: GraphFile | None
    columns: Roles
    delimiter: bytes | None
    reading: Reading
    jobs: int | None


def name_of(source: GraphFile | NetworkxGraph) -> str:
    if isinstance(source, str | os.PathLike):
        return "<stdin>" if source == "-" else os.fspath(source)
    if hasattr(source, "is_multigraph"):
        return "<networkx>"
    if not hasattr(source, "read"):
        raise InputError(
            f"cannot read a graph from a {type(source).__name__}",
            hint="give one path, binary file object or networkx graph; "
            "xmlindex.bisimulation takes arrays",
        )
    return stream_name(source)


def read_graph(source: Any, draft: GraphDraft, options: ReaderOptions) -> str:
    """Fill the draft from a file or a networkx graph, and return the format."""
    draft.source = name_of(source)
    if hasattr(source, "is_multigraph"):
        from xmlindex.graphs.readers.property_graphs import read_networkx

        if options.format is not None:
            raise InputError("--format is for files, and this is a networkx graph")
        _check_options(format := "networkx", "", options)
        read_networkx(source, draft)
    else:
        # A quarter of this is for blocks that are unpacked ahead.
        with open_binary(source, job_count(options.jobs), draft.scratch.memory // 2) as stream:
            format = _read_file(source, stream, draft, options)
    if len(draft) == 1:
        draft.warn("it has no nodes")
    if options.labels is not None:
        _read_labels(options.labels, draft, options.delimiter, options.reading.encoding)
    return format


def _read_file(
    source: GraphFile, stream: IO[bytes], draft: GraphDraft, options: ReaderOptions
) -> str:
    name, encoding = draft.source, options.reading.encoding
    head, stream = _head_of(stream, encoding)
    format = options.format or format_of(name, head)
    syntax = rdf_syntax(name, head) if format in ("rdf", "owl") else ""
    _check_options(format, syntax, options)
    if format == "edges":
        read_edges(line_blocks(stream, encoding), draft, options.delimiter, options.columns)
    elif format == "obo":
        read_obo(line_blocks(stream, encoding, translate=True), draft)
    elif format == "adjacency":
        from xmlindex.graphs.readers.adjacency import read_adjacency

        read_adjacency(line_blocks(stream, encoding), draft, options.delimiter)
    elif format == "json":
        from xmlindex.graphs.readers.json_graphs import read_json

        read_json(utf8_stream(stream, encoding), draft)
    else:
        # By its path, a file finds the DTD beside it.
        by_path = (source == name or isinstance(source, os.PathLike)) and os.path.isfile(name)
        _read_xml_or_rdf(source if by_path else stream, stream, format, syntax, draft, options)
    return format


def _read_xml_or_rdf(
    source: Any,
    stream: IO[bytes],
    format: str,
    syntax: str,
    draft: GraphDraft,
    options: ReaderOptions,
) -> None:
    # Imported here because they load the code for documents, which the other formats never need.
    from xmlindex.graphs.readers import documents, graphml, owl, rdf, triples, xml_input

    xml = xml_input.XmlInput(source, options.reading, options.jobs)
    base = "file://" + quote(os.fsencode(to_url(os.path.abspath(draft.source))))
    if format == "xml":
        documents.read_xml(xml, draft)
    elif format == "graphml":
        graphml.read_graphml(xml, draft)
    elif syntax != "OWL_XML":
        read = rdf.read_rdf if format == "rdf" else owl.read_owl_triples
        read(triples.TripleParser(stream, xml, syntax, base, draft), draft)
    elif format == "owl":
        owl.read_owl_xml(xml, base, draft)
    else:
        raise InputError("this is OWL/XML, which is not RDF", hint="add --format owl")


def _head_of(stream: IO[bytes], encoding: str | None) -> tuple[str, IO[bytes]]:
    """Enough of the text to show its format, and the whole stream again."""
    raw, head = b"", ""
    while len(raw) < _LONGEST_HEAD and says_too_little(head):
        if not (more := stream.read(max(_HEAD, 3 * len(raw)))):
            break
        raw += more
        codec = codec_of(raw, encoding)
        # XML in UTF-16 needs no byte order mark.
        codec = {b"<\0?\0": "utf-16-le", b"\0<\0?": "utf-16-be"}.get(raw[:4], codec)
        head = raw.decode(codec, "replace").lstrip("\ufeff")
    chunks = chain(filter(None, [raw]), read_chunks(stream))
    return head, io.BufferedReader(ChunkFile(chunks), CHUNK_SIZE)


def _check_options(format: str, syntax: str, options: ReaderOptions) -> None:
    has_delimiter = options.delimiter and not options.labels and format != "adjacency"
    if format != "edges" and (options.columns or has_delimiter):
        raise InputError(
            f"--columns and --delimiter are for edge lists, and this is {format}",
            hint="if it is an edge list, add --format edges",
        )
    if format in ("xml", "graphml") or syntax.endswith("_XML"):
        return
    taken = {"encoding": format != "networkx" or options.labels is not None, "repair": syntax}
    for name, usual in Reading()._asdict().items():
        if getattr(options.reading, name) != usual and not taken.get(name):
            what = "RDF that is not XML" if syntax else f"the format {format}"
            raise InputError(f"--{name.replace('_', '-')} does not apply to {what}")


def _read_labels(
    source: GraphFile, draft: GraphDraft, delimiter: bytes | None, encoding: str | None
) -> None:
    draft.source = name_of(source)
    with open_binary(source) as stream:
        # The two files often come from different tools.
        shared = delimiter if delimiter and delimiter in stream.peek() else None
        read_labels(line_blocks(stream, encoding), draft, shared)
