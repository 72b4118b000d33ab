"""Detecting a graph file's format from its name and from `head`, the start of its text."""

import os
import re

from xmlindex.errors import InputError

_SYNTAXES = {".nt": "N_TRIPLES", ".nq": "N_QUADS", ".ttl": "TURTLE", ".trig": "TRIG"}
_SYNTAXES[".rdf"] = "RDF_XML"
_BY_SUFFIX = {".csv": "edges", ".tsv": "edges", ".obo": "obo", ".graphml": "graphml"}
_BY_SUFFIX |= dict.fromkeys(_SYNTAXES, "rdf")
_COMPRESSED = r"(\.(gz|bz2|xz|zst))+$"
_PROLOG = r"(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)*"
_RDF_XML = _PROLOG + r"<(\w+:)?RDF\s"
_IRI = r"(<[^\s<>]*>|_:\S+)"
# Tried in turn on the start of the file.
_BY_CONTENT = (
    ("graphml", _PROLOG + r"<(\w+:)?graphml[\s>/]"),
    ("rdf", _RDF_XML),
    ("rdf", rf"(?>\s+|#[^\n]*)*(@prefix\s|@base\s|(?i:prefix\s+\S*:|base)\s*<|{_IRI}\s+<\w+:)"),
    ("xml", r"\s*<([?!]|[^\W\d][\w.:-]*[\s>/])"),
    ("obo", r"(?>\s+|![^\n]*|[\w-]+: [^\n]*)*?(format-version:|\[(Term|Typedef)\])"),
)
# Formats that have no reader, but might pass for one that has.
_FOREIGN = {
    "JSON": r"""\s*(\[\s*)*(\{\s*"[^"\n]*"\s*:|\[\s*\[)""",
    "DOT": r"\s*(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{\s*[^\s'}]",
    "GML": r"(Creator [^\n]*\n)?\s*graph\s+\[\s",
    "GEXF": _PROLOG + r"<gexf[\s>]",
    "Matrix Market": r"%%MatrixMarket",
    "Pajek": r"\s*\*(?i:vertices|network)\s",
    "a zip archive or a spreadsheet": r"PK\x03\x04",
}


def format_of(name: str, head: str) -> str:
    if format := _BY_SUFFIX.get(_suffix(name)):
        return format
    for format, start in _FOREIGN.items():
        if re.match(start, head, re.S):
            raise InputError(
                f"cannot read a graph from {format}",
                hint="save it as an edge list or GraphML; if it is something else, add --format",
            )
    return next((format for format, start in _BY_CONTENT if re.match(start, head, re.S)), "edges")


def rdf_syntax(name: str, head: str) -> str:
    """The name of an RDF file's syntax in pyoxigraph's `RdfFormat`."""
    return "RDF_XML" if re.match(_RDF_XML, head, re.S) else _SYNTAXES.get(_suffix(name), "TURTLE")


def _suffix(name: str) -> str:
    return os.path.splitext(re.sub(_COMPRESSED, "", name.lower()))[1]
