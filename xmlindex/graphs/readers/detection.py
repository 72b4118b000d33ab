"""Detecting a graph file's format from its name and from `head`, the start of its text."""

import os
import re

from xmlindex.errors import InputError

_SYNTAXES = {".nt": "N_TRIPLES", ".nq": "N_QUADS", ".ttl": "TURTLE", ".trig": "TRIG"}
_BY_SUFFIX = {".csv": "edges", ".tsv": "edges", ".obo": "obo", ".graphml": "graphml"}
_BY_SUFFIX |= {".adjlist": "adjacency", ".json": "json", ".owx": "owl"}
_BY_SUFFIX |= dict.fromkeys([*_SYNTAXES, ".rdf"], "rdf")
_COMPRESSED = r"(\.(gz|bz2|xz|zst))+$"

_QUOTED = r"""(?:"[^"]*+"|'[^']*+')"""
_ASIDE = r"<\?.*?\?>|<!--.*?-->"
_DOCTYPE = rf"""<!DOCTYPE(?>{_QUOTED}|[^\["'>]++)*+(?:\[(?>{_ASIDE}|{_QUOTED}|[^\]"'])*+\]\s*)?>"""
_PROLOG = rf"(?>\s++|{_ASIDE}|{_DOCTYPE})*+"
_NAME = r"[^\W\d][\w.:-]*+"
_ATTRIBUTES = rf"(?:\s++{_NAME}\s*+=\s*+{_QUOTED})"
_ROOT = rf"{_PROLOG}<{_NAME}{_ATTRIBUTES}*+\s*+/?>"
_COMMENTS = r"(?>\s++|#[^\r\n]*+)*+"

_OWL_XML = _PROLOG + r"<(\w+:)?Ontology\s(?![^>]*\srdf:about\b)[^>]*(2002/07/owl#|&owl;)"
# The root is rdf:RDF, or else the one node that the file describes.
_RDF_XML = rf"{_PROLOG}<((\w+:)?RDF\s|rdf:|{_NAME}{_ATTRIBUTES}*?\s++rdf:(about|ID|nodeID)\s*=)"
_IRI = r"(?:<[^\s<>]*+>|_:[^\s<]++)"
_LITERAL = rf'"(?:[^"\\\n]|\\.)*+"(?:@[\w-]++|\^\^{_IRI})?'
_TURTLE = (
    rf"{_COMMENTS}(@(prefix|base|version)\s|(?i:prefix\s+\S*:|base)\s*<|(?i:version)\s+['\"]\d"
    rf"|({_IRI}|\[\s*\]?)\s*(a\s+)?<\w+:|(?i:graph)\s+<\w+:|<\w+:[^\s<>]*>\s*\{{)"
)
_QUAD = rf"(?m)^[ \t]*{_IRI}[ \t]*{_IRI}[ \t]*({_IRI}|{_LITERAL})[ \t]*{_IRI}[ \t]*\.\s"
# Tried in turn on the start of the file.
_BY_CONTENT = (
    ("graphml", _PROLOG + r"<(\w+:)?graphml[\s>/]"),
    ("owl", _OWL_XML),
    ("rdf", _RDF_XML),
    ("rdf", _TURTLE),
    ("xml", r"\s*<([?!]|[^\W\d][\w.:-]*[\s>/])"),
    ("json", r"""\s*(\[\s*)*(\{\s*"[^"\n]*"\s*:|\[\s*\[)"""),
    ("obo", r"(?>\s+|![^\r\n]*|[\w-]+: [^\r\n]*)*?(format-version:|\[(Term|Typedef)\])"),
)
_OTHER_OWL = {
    "OWL's functional syntax": _COMMENTS + r"(Prefix\s*\(\s*\w*:\s*=|Ontology\s*\(\s*[<A-Z])",
    "OWL's Manchester syntax": _COMMENTS + r"(Prefix:\s+\w*:\s*<|Ontology:\s+<)",
}
# Formats that have no reader, but might pass for one that has.
_FOREIGN = {
    "DOT": r"(?>\s+|//[^\n]*|/\*.*?\*/)*(strict\s+)?(di)?graph\b[^\n{,;]*\s*\{\s*[^\s'}]",
    "GML": r"(Creator [^\n]*\n|Version [^\n]*\n)*\s*graph\s+\[\s",
    "GEXF": _PROLOG + r"<gexf[\s>]",
    "Matrix Market": r"%%MatrixMarket",
    "Pajek": r"(?>\s+|%[^\n]*)*\*(?i:vertices|network)\s",
    "a zip archive or a spreadsheet": r"PK\x03\x04",
}


def says_too_little(head: str) -> bool:
    """Whether the text so far may all be comments, or XML up to the end of its root's tag."""
    rest = head[re.match(_COMMENTS, head).end() :]  # type: ignore[union-attr]
    is_xml = re.match(rf"\s*<([?!]|{_NAME}\s)", head) is not None
    return len(rest) < 1000 or (is_xml and not re.match(_ROOT, head, re.S))


def format_of(name: str, head: str) -> str:
    suffix = _suffix(name)
    if format := _BY_SUFFIX.get(suffix):
        return format
    hint = "save it as an edge list or GraphML, or give build_graph the graph that networkx reads"
    _refuse(_FOREIGN, head, f"{hint}; if it is something else, add --format")
    _refuse_other_owl(head)
    format = next((name for name, start in _BY_CONTENT if re.match(start, head, re.S)), "edges")
    return "rdf" if suffix == ".owl" and format in ("xml", "edges") else format


def rdf_syntax(name: str, head: str) -> str:
    """An RDF or OWL file's syntax: its name in pyoxigraph's `RdfFormat`, or else OWL_XML."""
    _refuse_other_owl(head)
    suffix = _suffix(name)
    if re.match(_OWL_XML, head, re.S):
        return "OWL_XML"
    # No IRI holds a blank, or starts so.
    if re.match(rf"\s*<(\?xml|!--|!DOCTYPE|{_NAME}\s+{_NAME}\s*=)", head):
        return "RDF_XML"
    if suffix in _SYNTAXES:
        return _SYNTAXES[suffix]
    if suffix in (".rdf", ".owx") and not re.match(_TURTLE, head, re.S):
        return "RDF_XML" if suffix == ".rdf" else "OWL_XML"
    if re.search(_QUAD, head):
        return "N_QUADS"
    return (
        "TRIG"
        if re.search(r"(?mi)^\s*(graph\s+)?(<\S*>|[\w-]*:\S*)\s*\{(?!\|)", head)
        else "TURTLE"
    )


def _refuse_other_owl(head: str) -> None:
    _refuse(_OTHER_OWL, head, "save it as RDF/XML, Turtle or OWL/XML, as Protégé and ROBOT can")


def _refuse(formats: dict[str, str], head: str, hint: str) -> None:
    for format, start in formats.items():
        if re.match(start, head, re.S):
            raise InputError(f"cannot read a graph from {format}", hint=hint)


def _suffix(name: str) -> str:
    return os.path.splitext(re.sub(_COMPRESSED, "", name.lower()))[1]
