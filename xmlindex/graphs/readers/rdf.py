"""RDF through pyoxigraph. Each distinct triple is a node between its subject and its object."""

import re
from itertools import islice
from typing import IO, Any

import numpy as np

from xmlindex.base.strings import Dictionary, Strings
from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft, encoded
from xmlindex.store.labels import ELEMENT, Label

_BATCH = 1 << 12
_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_STRING = "http://www.w3.org/2001/XMLSchema#string"
_USUAL_PREFIXES = {
    "rdf": _RDF,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
}


def read_rdf(stream: IO[bytes], draft: GraphDraft, syntax: str, base: str, head: str) -> None:
    """Read RDF into the draft. RDF/XML's prefixes are taken from `head`, the text's start."""
    try:
        import pyoxigraph
    except ImportError:
        raise InputError(
            "reading RDF needs pyoxigraph", hint="pip install 'xmlindex[rdf]'"
        ) from None
    library_format = getattr(pyoxigraph.RdfFormat, syntax)
    parser = pyoxigraph.parse(stream, library_format, base_iri=base)
    reader = _TripleReader(draft, pyoxigraph, keeps_blanks=syntax.startswith("N_"))
    if syntax == "RDF_XML":
        reader.prefixes |= dict(re.findall(r"""\sxmlns:([\w.-]+)\s*=\s*["']([^"'&]+)["']""", head))
    try:
        while triples := list(islice(parser, _BATCH)):
            reader.prefixes |= parser.prefixes
            reader.add(triples)
    except SyntaxError as error:
        cause = re.sub(r"^Parser error [^:]*: ", "", error.msg)
        raise InputError(
            f"not valid RDF: {cause}",
            line=error.lineno,
            column=error.offset,
            hint=f"it was read as {library_format.name}; the suffix or --format can say otherwise",
        ) from None
    if syntax in ("N_QUADS", "TRIG"):
        draft.left_out.append("the names of its graphs, which are merged")
    draft.prefixes = {prefix: [uri] for prefix, uri in reader.prefixes.items() if prefix}


class _TripleReader:
    def __init__(self, draft: GraphDraft, library: Any, keeps_blanks: bool) -> None:
        self.prefixes = dict(_USUAL_PREFIXES)
        self._draft, self._library = draft, library
        # The parser names anonymous nodes at random, and a build should be repeatable.
        self._blanks: dict[str, str] | None = None if keeps_blanks else {}
        self._triples = Dictionary()

    def add(self, triples: list[Any]) -> None:
        draft = self._draft
        predicates = [triple.predicate.value for triple in triples]
        relations = {
            iri: self._matching_name(iri, draft.relations or []) for iri in set(predicates)
        }
        kept = draft.keeps(Strings.of(map(relations.__getitem__, predicates)))
        if draft.label_by is not None:
            self._label_subjects(triples, predicates, draft.label_by)
        triples = [triples[row] for row in np.flatnonzero(kept).tolist()]
        if not triples:
            return
        iris, places = Strings.of(predicates)[kept].distinct()
        labels = draft.labels.add(encoded(list(map(label_of, iris.tolist()))))[places]
        terms = [term for triple in triples for term in (triple.subject, triple.object)]
        known = len(draft)
        ends = draft.nodes(Strings.of(map(self._identifier, terms)))
        nodes, rows = np.unique(ends, return_index=True)
        self._describe_literals(nodes[nodes >= known], [terms[row] for row in rows[nodes >= known]])
        keys = np.column_stack([ends[::2], labels, ends[1::2]]).astype(np.uint32).tobytes()
        starts = np.arange(0, len(keys), 12)
        numbers = self._triples.add(Strings(keys, starts, starts + 12)) + 1
        middles = draft.nodes(
            Strings.concatenated([Strings.of(["#"]), Strings.of_numbers(numbers)])
        )
        draft.label(middles, labels)
        draft.link(np.append(ends[::2], middles), np.append(middles, ends[1::2]))

    def _identifier(self, term: Any) -> str:
        """A term's node id: an IRI without brackets, and anything else as in N-Triples."""
        if type(term) is self._library.NamedNode:
            return str(term.value)
        if type(term) is self._library.BlankNode and self._blanks is not None:
            return self._blanks.setdefault(term.value, f"_:b{len(self._blanks) + 1}")
        return f"<<( {term} )>>" if type(term) is self._library.Triple else str(term)

    def _describe_literals(self, nodes: Any, terms: list[Any]) -> None:
        rows = []
        for node, term in zip(nodes.tolist(), terms, strict=True):
            if type(term) is self._library.Literal:
                rows.append((node, "value", term.value))
                if term.language:
                    rows.append((node, "language", term.language))
                elif term.datatype.value != _STRING:
                    rows.append((node, "datatype", term.datatype.value))
        if rows:
            owners, names, values = zip(*rows, strict=True)
            self._draft.describe(np.array(owners), Strings.of(names), Strings.of(values))

    def _label_subjects(self, triples: list[Any], predicates: list[str], wanted: str) -> None:
        chosen = {iri for iri in set(predicates) if self._matching_name(iri, [wanted]) == wanted}
        # A blank node, such as an OWL restriction, has no name to label with.
        triples = [
            triple
            for triple in triples
            if triple.predicate.value in chosen
            and type(triple.object) is not self._library.BlankNode
        ]
        self._draft.label_by_found |= bool(chosen)
        if triples:
            draft, objects = self._draft, [triple.object for triple in triples]
            named = [type(term) is self._library.NamedNode for term in objects]
            texts = [getattr(term, "value", "") for term in objects]
            by_iri = encoded([label_of(t if n else "") for t, n in zip(texts, named, strict=True)])
            labels = np.where(
                named, draft.labels.add(by_iri), draft.plain_labels(Strings.of(texts))
            )
            subjects = Strings.of(self._identifier(triple.subject) for triple in triples)
            draft.label(draft.nodes(subjects), labels)

    def _matching_name(self, iri: str, wanted: list[str]) -> str:
        """The one of `wanted` that names the IRI, in full, with a prefix or by its last part."""
        for name in wanted:
            prefix, _, local = ("rdf:type" if name == "a" else name).partition(":")
            if name == label_of(iri).local or iri == self.prefixes.get(prefix, "\0") + local:
                return name
        return iri


def label_of(iri: str) -> Label:
    """An IRI as a label: its last part is the local name, and the rest the namespace."""
    cut = max(map(iri.rstrip("/#:").rfind, "/#:")) + 1
    return Label(ELEMENT, iri[cut:], iri[:cut])
