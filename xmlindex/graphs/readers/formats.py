"""Opening a graph's files, and handing each to the reader of its format."""

import os
from typing import IO, NamedTuple
from urllib.parse import quote

from xmlindex.base.scratch import Scratch
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.readers.detection import format_of, rdf_syntax
from xmlindex.graphs.readers.edges import read_edges
from xmlindex.graphs.readers.labels import read_labels
from xmlindex.graphs.readers.obo import read_obo
from xmlindex.graphs.readers.rdf import read_rdf
from xmlindex.graphs.readers.roles import Roles
from xmlindex.graphs.readers.text import codec_of, line_blocks
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.streams import open_binary, stream_name

GraphFile = str | os.PathLike[str] | IO[bytes]

FORMATS = ("edges", "obo", "graphml", "rdf", "xml")
_HEAD = 1 << 14


class ReaderOptions(NamedTuple):
    format: str | None
    labels: GraphFile | None
    columns: Roles
    delimiter: bytes | None
    reading: Reading
    jobs: int | None


def name_of(source: GraphFile) -> str:
    if isinstance(source, str | os.PathLike):
        return "<stdin>" if source == "-" else os.fspath(source)
    if not hasattr(source, "read"):
        raise InputError(
            f"cannot read a graph from a {type(source).__name__}",
            hint="give one path or binary file object; xmlindex.bisimulation takes arrays",
        )
    return stream_name(source)


def read_graph(
    source: GraphFile, draft: GraphDraft, scratch: Scratch, options: ReaderOptions
) -> str:
    """Fill the draft, and return the format."""
    draft.source = name = name_of(source)
    encoding = options.reading.encoding
    with open_binary(source) as stream:
        raw = stream.peek(_HEAD)[:_HEAD]
        head = raw.decode(codec_of(raw, encoding), "replace").lstrip("\ufeff")
        format = options.format or format_of(name, head)
        _check_options(format, options)
        if format == "edges":
            read_edges(line_blocks(stream, encoding), draft, options.delimiter, options.columns)
        elif format == "obo":
            read_obo(line_blocks(stream, encoding), draft)
        elif format == "graphml":
            from xmlindex.graphs.readers.graphml import read_graphml

            read_graphml(stream, draft)
        elif format == "rdf":
            if raw.startswith(b"\xef\xbb\xbf"):
                stream.read(3)
            base = "file://" + quote(os.fsencode(os.path.abspath(name)))
            read_rdf(stream, draft, rdf_syntax(name, head), base, head)
        else:
            from xmlindex.graphs.readers.documents import read_xml

            # By its path, a file finds the DTD beside it.
            by_path = (source == name or isinstance(source, os.PathLike)) and os.path.isfile(name)
            read_xml(source if by_path else stream, draft, scratch, options.reading, options.jobs)
    if len(draft) == 1:
        draft.warn("it has no nodes")
    if options.labels is not None:
        _read_labels(options.labels, draft, options.delimiter, encoding)
    return format


def _check_options(format: str, options: ReaderOptions) -> None:
    if format != "edges" and (options.columns or (options.delimiter and not options.labels)):
        raise InputError(
            f"--columns and --delimiter are for edge lists, and this is {format}",
            hint="if it is an edge list, add --format edges",
        )
    given = [
        name
        for name, usual in Reading()._asdict().items()
        if getattr(options.reading, name) != usual
    ]
    takes_encoding = format in ("edges", "obo") or options.labels is not None
    for name in given if format != "xml" else ():
        if name != "encoding" or not takes_encoding:
            raise InputError(f"--{name.replace('_', '-')} does not apply to the format {format}")


def _read_labels(
    source: GraphFile, draft: GraphDraft, delimiter: bytes | None, encoding: str | None
) -> None:
    draft.source = name_of(source)
    with open_binary(source) as stream:
        # The two files often come from different tools.
        shared = delimiter if delimiter and delimiter in stream.peek() else None
        read_labels(line_blocks(stream, encoding), draft, shared)
