"""Which format a file is in, and its reader."""

import os
import re
from typing import IO, Any, NamedTuple
from urllib.parse import quote

from xmlindex.errors import InputError
from xmlindex.graphs.draft import Draft
from xmlindex.graphs.readers.edges import Roles, read_edges, read_labels
from xmlindex.graphs.readers.obo import read_obo
from xmlindex.graphs.readers.rdf import SYNTAXES, read_rdf
from xmlindex.graphs.readers.text import codec_of
from xmlindex.graphs.sorting import Scratch
from xmlindex.inputs.streams import open_binary, stream_name

Source = str | os.PathLike[str] | IO[bytes]

FORMATS = ("edges", "obo", "graphml", "rdf", "xml")
_BY_SUFFIX = {".csv": "edges", ".tsv": "edges", ".obo": "obo", ".graphml": "graphml"}
_BY_SUFFIX |= dict.fromkeys(SYNTAXES, "rdf")
_COMPRESSED = r"(\.(gz|bz2|xz|zst))+$"
_HEAD = 1 << 14
_PROLOG = r"(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)*"
_RDF_XML = _PROLOG + r"<(\w+:)?RDF\s"
_IRI = r"(<[^\s<>]*>|_:\S+)"
# Tried in turn on the start of the file.
_BY_CONTENT = (
    ("graphml", _PROLOG + r"<(\w+:)?graphml[\s>/]"),
    ("rdf", _RDF_XML),
    ("rdf", rf"(?>\s+|#[^\n]*)*(@prefix\s|@base\s|(?i:prefix\s+\S*:|base)\s*<|{_IRI}\s+<\w+:)"),
    ("xml", r"\s*<([?!]|[^\W\d][\w.:-]*[\s>/])"),
    ("obo", r"(?>\s+|![^\n]*)*(format-version:|\[(Term|Typedef)\])"),
)


class Options(NamedTuple):
    format: str | None
    labels: Source | None
    columns: Roles
    delimiter: bytes | None
    jobs: int | None


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "<stdin>" if source == "-" else os.fspath(source)
    if not hasattr(source, "read"):
        raise InputError(
            f"cannot read a graph from a {type(source).__name__}",
            hint="give one path or binary file object; xmlindex.bisimulation takes arrays",
        )
    return stream_name(source)


def read_graph(source: Source, draft: Draft, scratch: Scratch, options: Options) -> str:
    """Fill the draft, and return the format."""
    draft.source = name = name_of(source)
    suffix = os.path.splitext(re.sub(_COMPRESSED, "", name.lower()))[1]
    with open_binary(source) as stream:
        raw = stream.peek(_HEAD)[:_HEAD]
        head = raw.decode(codec_of(raw), "replace").lstrip("\ufeff")
        format = options.format or _BY_SUFFIX.get(suffix) or _format_of(head)
        if format != "edges" and (options.columns or (options.delimiter and not options.labels)):
            raise InputError(
                f"--columns and --delimiter are for edge lists, and this is {format}",
                hint="if it is an edge list, add --format edges",
            )
        if format == "edges":
            read_edges(stream, draft, options.delimiter, options.columns)
        elif format == "obo":
            read_obo(stream, draft)
        elif format == "graphml":
            from xmlindex.graphs.readers.graphml import read_graphml

            read_graphml(stream, draft)
        elif format == "rdf":
            if raw.startswith(b"\xef\xbb\xbf"):
                stream.read(3)
            syntax = "RDF_XML" if re.match(_RDF_XML, head, re.S) else SYNTAXES.get(suffix, "TURTLE")
            read_rdf(stream, draft, syntax, "file://" + quote(os.fsencode(os.path.abspath(name))))
        else:
            from xmlindex.graphs.readers.documents import read_xml

            # By its path, a file finds the DTD beside it.
            again: Any = source if source == name or isinstance(source, os.PathLike) else None
            read_xml(
                again if again and os.path.isfile(name) else stream, draft, scratch, options.jobs
            )
    if len(draft) == 1:
        draft.warn("it has no nodes")
    if options.labels is not None:
        _read_labels(options.labels, draft, options.delimiter)
    return format


def _format_of(head: str) -> str:
    return next((name for name, start in _BY_CONTENT if re.match(start, head, re.S)), "edges")


def _read_labels(source: Source, draft: Draft, delimiter: bytes | None) -> None:
    draft.source = name_of(source)
    with open_binary(source) as stream:
        # The two files often come from different tools.
        read_labels(stream, draft, delimiter if delimiter and delimiter in stream.peek() else None)
