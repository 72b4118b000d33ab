"""RDF as a graph. Each distinct triple is a node between its subject and its object.

Triples and blank nodes are named by their numbers, as `#7` and `_:b7`. Those are known only once
all have been seen, so the triples wait on disk for a second pass.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints
from xmlindex.base.escapes import concatenated
from xmlindex.base.sorting import RowBatch, RowSpool
from xmlindex.base.strings import Strings
from xmlindex.graphs.building.draft import GraphDraft, encoded
from xmlindex.graphs.building.names import NameSequence, first_appearances
from xmlindex.graphs.readers.triples import OWL, RDFS, TripleParser
from xmlindex.store.labels import ELEMENT, Label

_STRING = "http://www.w3.org/2001/XMLSchema#string"
_BLANK = Strings.of(["_:"])
_OF_ONTOLOGIES = {f"{RDFS}subClassOf", f"{OWL}Class", f"{OWL}Ontology"}


def read_rdf(parser: TripleParser, draft: GraphDraft) -> None:
    reader = _TripleReader(draft, parser)
    for triples in parser.batches():
        reader.add(triples)
    reader.finish()
    draft.prefixes = {prefix: [uri] for prefix, uri in parser.prefixes.items() if prefix}


class _TripleReader:
    def __init__(self, draft: GraphDraft, parser: TripleParser) -> None:
        self._draft, self._parser, self._library = draft, parser, parser.library
        # Each batch is the subjects that get a label, and then each triple's subject and object.
        # A row's key is that label, or the label of its triple.
        self._terms, self._literals = RowSpool(draft.scratch), RowSpool(draft.scratch)
        self._batch_ends, self._labelled = [(0, 0)], list[int]()
        self._triples = NameSequence(draft.scratch)
        # The parser names anonymous nodes at random, and a build should be repeatable.
        self._renames_blanks = not parser.syntax.startswith("N_")
        self._blanks = NameSequence(draft.scratch, shares=16)
        self._is_ontology = False
        draft.has_sets_of_values = True  # a literal with two provisional numbers is described twice

    def add(self, triples: list[Any]) -> None:
        draft = self._draft
        predicates = [triple.predicate.value for triple in triples]
        relations = {
            iri: self._matching_name(iri, draft.relations or []) for iri in set(predicates)
        }
        kept = draft.keeps(Strings.of(map(relations.__getitem__, predicates)))
        terms, own_labels = self._subject_labels(triples, predicates)
        iris, places = Strings.of(predicates)[kept].distinct()
        labels = draft.labels.add(encoded(list(map(label_of, iris.tolist()))))[places]
        for row in np.flatnonzero(kept).tolist():
            terms += triples[row].subject, triples[row].object
        ids = Strings.of(map(self._identifier, terms))
        ends = ids[len(own_labels) :]
        self._is_ontology |= not _OF_ONTOLOGIES.isdisjoint(relations) or any(
            ends.equals(Strings.of([iri])).any() for iri in _OF_ONTOLOGIES
        )
        self._terms.append(RowBatch(np.append(own_labels, labels.repeat(2)), ids))
        self._blanks.add(ids[self._renamed(ids)])
        sizes, numbers = Strings.of_integers(ends.sizes[::2]), Strings.of_integers(labels)
        subjects, objects = (ends[np.arange(end, len(ends), 2)] for end in (0, 1))
        self._triples.add(concatenated(numbers, " ", sizes, " ", subjects, objects))
        self._describe_literals(terms)
        self._labelled.append(len(own_labels))
        self._batch_ends.append((len(self._terms), len(self._literals)))

    def finish(self) -> None:
        draft = self._draft
        batches = zip(
            pairwise(self._batch_ends),
            self._labelled,
            self._blanks.numbers(),
            self._triples.numbers(),
            strict=True,
        )
        for (starts, stops), labelled, blanks, triples in batches:
            if starts == stops:
                continue
            labels, ids = RowBatch.chained(list(self._terms.between(starts[0], stops[0]))).columns
            parts: Any = [(slice(None), ids), (self._renamed(ids), _named("_:b", blanks))]
            known = len(draft)
            nodes = draft.nodes(Strings.gathered(len(ids), parts))
            is_new = first_appearances(nodes, known)
            for rows in self._literals.between(starts[1], stops[1]):
                new = rows[is_new[rows.keys]]
                draft.describe(nodes[new.keys], *new.columns[1:])
            draft.label(nodes[:labelled], labels[:labelled])
            ends, middles = nodes[labelled:], draft.nodes(_named("#", triples))
            draft.label(middles, labels[labelled::2])
            draft.link(np.append(ends[::2], middles), np.append(middles, ends[1::2]))
        self._terms.close()
        if self._is_ontology:
            draft.warn(
                "this ontology was read as plain RDF, with a node for each triple; "
                "--format owl gives its class hierarchy"
            )

    def _renamed(self, ids: Strings) -> Ints:
        return np.flatnonzero(ids.starts_with(_BLANK)[: len(ids)] & self._renames_blanks)

    def _identifier(self, term: Any) -> str:
        """A term's node id: an IRI without brackets, and anything else as in N-Triples."""
        if type(term) is self._library.NamedNode:
            return str(term.value) or "<>"
        return f"<<( {term} )>>" if type(term) is self._library.Triple else str(term)

    def _describe_literals(self, terms: list[Any]) -> None:
        rows = []
        for place, term in enumerate(terms):
            if type(term) is self._library.Literal:
                rows.append((place, "value", term.value))
                if term.language:
                    rows.append((place, "language", term.language))
                elif term.datatype.value != _STRING:
                    rows.append((place, "datatype", term.datatype.value))
        if rows:
            places, names, values = zip(*rows, strict=True)
            self._literals.append(RowBatch(np.array(places), Strings.of(names), Strings.of(values)))

    def _subject_labels(self, triples: list[Any], predicates: list[str]) -> tuple[list[Any], Ints]:
        """The subjects that --label-by gives a label, and those labels."""
        draft, wanted = self._draft, self._draft.label_by
        if wanted is None:
            return [], NO_INTS
        chosen = {iri for iri in set(predicates) if self._matching_name(iri, [wanted]) == wanted}
        draft.label_by_found |= bool(chosen)
        # A blank node, such as an OWL restriction, has no name to label with.
        triples = [
            triple
            for triple, predicate in zip(triples, predicates, strict=True)
            if predicate in chosen and type(triple.object) is not self._library.BlankNode
        ]
        objects = [triple.object for triple in triples]
        named = [type(term) is self._library.NamedNode for term in objects]
        texts = [getattr(term, "value", "") for term in objects]
        by_iri = encoded([label_of(t if n else "") for t, n in zip(texts, named, strict=True)])
        labels = np.where(named, draft.labels.add(by_iri), draft.plain_labels(Strings.of(texts)))
        return [triple.subject for triple in triples], labels

    def _matching_name(self, iri: str, wanted: list[str]) -> str:
        """The one of `wanted` that names the IRI, in full, with a prefix or by its last part."""
        for name in wanted:
            prefix, _, local = ("rdf:type" if name == "a" else name).partition(":")
            if (
                name == label_of(iri).local
                or iri == self._parser.prefixes.get(prefix, "\0") + local
            ):
                return name
        return iri


def _named(prefix: str, numbers: Ints) -> Strings:
    return concatenated(prefix, Strings.of_integers(numbers + 1))


def label_of(iri: str) -> Label:
    """An IRI as a label: its last part is the local name, and the rest the namespace."""
    iri = iri.replace("\0", " ")  # which --repair lets through, and a label cannot hold
    cut = max(map(iri.rstrip("/#:").rfind, "/#:")) + 1
    return Label(ELEMENT, iri[cut:], iri[:cut])
