"""OWL as a class hierarchy, from triples or from OWL/XML. Nothing is inferred."""

import re
from itertools import permutations
from typing import Any
from urllib.parse import urljoin

from xmlindex.errors import InputError
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.readers import ontology as kinds
from xmlindex.graphs.readers.ontology import Ontology
from xmlindex.graphs.readers.triples import OWL, RDF, RDFS, TripleParser
from xmlindex.graphs.readers.xml_input import (
    XmlInput,
    discard,
    elements,
    local_name,
    plain_documents,
)

_CLASSES = (f"{OWL}Class", f"{RDFS}Class", f"{OWL}DeprecatedClass")
_IMPORTS = "imports, which are not fetched"
_EXPRESSIONS = "other axioms with class expressions"
_AXIOM_NOTES = "annotations of axioms"
_BASE = "{http://www.w3.org/XML/1998/namespace}base"
_PAIRWISE = {"EquivalentClasses": kinds.EQUIVALENT, "DisjointClasses": kinds.DISJOINT}


def read_owl_triples(parser: TripleParser, draft: GraphDraft) -> None:
    ontology = Ontology(draft)
    for triples in parser.batches():
        for triple in triples:
            _add_triple(ontology, triple, parser.library)
    ontology.finish()


def _add_triple(ontology: Ontology, triple: Any, library: Any) -> None:
    subject, predicate, target = triple.subject, triple.predicate.value, triple.object
    if type(target) is library.Triple:
        ontology.left_out[_AXIOM_NOTES] += 1
    elif type(subject) is library.BlankNode:
        if predicate == f"{OWL}onProperty" and type(target) is library.NamedNode:
            ontology.add(kinds.ON_PROPERTY, str(subject), target.value)
        elif predicate == f"{OWL}someValuesFrom" and type(target) is library.NamedNode:
            ontology.add(kinds.SOME_VALUES, str(subject), "", target.value)
        elif predicate == f"{OWL}annotatedSource":
            ontology.left_out[_AXIOM_NOTES] += 1
        elif predicate in (kinds.SUBCLASS_OF, kinds.EQUIVALENT, f"{OWL}members"):
            ontology.left_out[_EXPRESSIONS] += 1
    elif type(target) is library.BlankNode:
        if predicate == kinds.SUBCLASS_OF:
            ontology.add(kinds.RESTRICTS, str(target), "", subject.value)
        else:
            ontology.left_out[_EXPRESSIONS] += 1
    elif predicate == kinds.SUBCLASS_OF and type(target) is library.NamedNode:
        ontology.add(kinds.CLASS, subject.value)
        ontology.add(kinds.LINK, subject.value, predicate, target.value)
    elif predicate == f"{RDF}type" and target.value in _CLASSES:
        ontology.add(kinds.CLASS, subject.value)
        if target.value == f"{OWL}DeprecatedClass":
            ontology.add(kinds.ANNOTATION, subject.value, f"{OWL}deprecated", "true")
    elif predicate == f"{RDF}type" and target.value.startswith((OWL, RDF)):
        if target.value.endswith("Property"):
            ontology.add(kinds.PROPERTY, subject.value)
        elif target.value != f"{OWL}Ontology":
            ontology.left_out["individuals"] += 1
    elif predicate == f"{OWL}imports":
        ontology.left_out[_IMPORTS] += 1
    else:
        ontology.add(kinds.ANNOTATION, subject.value, predicate, target.value)


def read_owl_xml(xml: XmlInput, base: str, draft: GraphDraft) -> None:
    ontology = Ontology(draft)
    for document in plain_documents(xml, draft)[0]:
        reader = None
        for element in elements(document, "Ontology"):
            parent = element.getparent()
            if parent is not None and parent.getparent() is None:
                reader = reader or _AxiomReader(ontology, parent, base)
                reader.add(element)
                discard(element)
    ontology.finish()


class _AxiomReader:
    """Reads the children of OWL/XML's root."""

    def __init__(self, ontology: Ontology, root: Any, base: str) -> None:
        self._ontology = ontology
        self._base = root.get(_BASE) or root.get("ontologyIRI") or base
        self._prefixes = {"rdf": RDF, "rdfs": RDFS, "owl": OWL}

    def add(self, axiom: Any) -> None:
        ontology, kind = self._ontology, local_name(axiom)
        parts = [part for part in axiom if local_name(part) != "Annotation"]
        shape = list(map(local_name, parts))
        ontology.left_out[_AXIOM_NOTES] += len(parts) < len(axiom)
        if kind == "Prefix":
            self._prefixes[axiom.get("name", "")] = axiom.get("IRI", "")
        elif kind == "Declaration" and shape == ["Class"]:
            ontology.add(kinds.CLASS, self._iri(parts[0]))
        elif kind == "Declaration" and len(parts) == 1 and shape[0].endswith("Property"):
            ontology.add(kinds.PROPERTY, self._iri(parts[0]))
        elif kind == "SubClassOf" and len(parts) == 2 and shape[0] == "Class":
            self._add_subclass(self._iri(parts[0]), parts[1])
        elif (
            kind == "AnnotationAssertion" and len(parts) == 3 and "AnonymousIndividual" not in shape
        ):
            property, subject = map(self._iri, parts[:2])
            value = parts[2].text or "" if shape[2] == "Literal" else self._iri(parts[2])
            ontology.add(kinds.ANNOTATION, subject, property, value)
        elif kind in _PAIRWISE and set(shape) == {"Class"} and len(parts) < 100:
            for first, second in permutations(map(self._iri, parts), 2):
                ontology.add(kinds.ANNOTATION, first, _PAIRWISE[kind], second)
        else:
            known = {"Import": _IMPORTS, "Annotation": "annotations of the ontology"}
            ontology.left_out[known.get(kind, f"other {kind} axioms")] += 1

    def _add_subclass(self, subclass: str, superclass: Any) -> None:
        ontology, shape = self._ontology, list(map(local_name, (superclass, *superclass)))
        ontology.add(kinds.CLASS, subclass)
        if shape == ["Class"]:
            ontology.add(kinds.LINK, subclass, kinds.SUBCLASS_OF, self._iri(superclass))
        elif shape == ["ObjectSomeValuesFrom", "ObjectProperty", "Class"]:
            ontology.add(kinds.LINK, subclass, *map(self._iri, superclass))
        else:
            ontology.left_out[kinds.OTHER_SUPERCLASSES] += 1

    def _iri(self, element: Any) -> str:
        """The IRI of an entity, or of an element called IRI or AbbreviatedIRI."""
        kind, text = local_name(element), (element.text or "").strip()
        short = text if kind == "AbbreviatedIRI" else element.get("abbreviatedIRI")
        iri = text if kind == "IRI" else element.get("IRI", element.get("URI"))
        if short is not None:
            prefix, _, local = short.rpartition(":") if ":" not in short else short.partition(":")
            if prefix not in self._prefixes:
                raise InputError(f"no Prefix declares the {prefix!r} of {short!r}")
            iri = self._prefixes[prefix] + local
        if iri is None:
            raise InputError(f"a {kind} in {local_name(element.getparent())} has no IRI")
        if re.match(r"[A-Za-z][\w+.-]*:", iri):
            return str(iri)
        # Protégé writes what follows the base, which is not always a relative reference.
        if iri.startswith(("#", "/")) or self._base.endswith("#"):
            return str(self._base.removesuffix(iri[:1]) + iri)
        return str(urljoin(self._base, iri))
