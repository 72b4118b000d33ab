"""One ontology in each format gives the graph that its OBO form gives."""

import json

import pytest

from support import shared
from support.graphs import contents
from xmlindex import InputError

OBO = """[Term]
id: Z:1
name: animal
namespace: zoo
def: "It moves." []
synonym: "beast" EXACT []
synonym: "fauna" RELATED []

[Term]
id: Z:2
name: bird
namespace: zoo
is_a: Z:1

[Term]
id: Z:3
name: wing
is_obsolete: true
relationship: part_of Z:2
"""
PURL, IN_OWL = "http://purl.obolibrary.org/obo/", "http://www.geneontology.org/formats/oboInOwl#"
TURTLE = f"""@prefix : <{PURL}> . @prefix o: <{IN_OWL}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
_:r owl:someValuesFrom :Z_2 .
:Z_3 rdfs:label "wing"@en ; owl:deprecated true ; rdfs:subClassOf _:r .
:Z_1 a owl:Class ; rdfs:label "animal" ; o:hasOBONamespace "zoo" ; :IAO_0000115 "It moves." ;
    o:hasExactSynonym "beast" ; o:hasRelatedSynonym "fauna" ; o:id "Z:1" ;
    rdfs:subClassOf owl:Thing .
:Z_2 a owl:Class ; rdfs:label "bird" ; o:hasOBONamespace "zoo" ;
    rdfs:subClassOf :Z_1 , [ owl:onProperty :RO_0001 ; owl:allValuesFrom :Z_3 ] .
_:r a owl:Restriction ; owl:onProperty :RO_0001 .
:Z_3 a owl:Class . :RO_0001 a owl:ObjectProperty ; rdfs:label "part of" .
:tweety a :Z_2 ; rdfs:label "Tweety" .
"""


def assertion(property, subject, value):
    return (
        f'<AnnotationAssertion><AnnotationProperty abbreviatedIRI="{property}"/>'
        f"<AbbreviatedIRI>:{subject}</AbbreviatedIRI><Literal>{value}</Literal></AnnotationAssertion>"
    )


OWL_XML = f"""<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="{PURL}">
<Prefix name="" IRI="{PURL}"/><Prefix name="o" IRI="{IN_OWL}"/>
<Declaration><Class IRI="Z_1"/></Declaration><Declaration><Class IRI="{PURL}Z_2"/></Declaration>
<SubClassOf><Annotation/><Class abbreviatedIRI=":Z_2"/><Class IRI="Z_1"/></SubClassOf>
<SubClassOf><Class IRI="Z_3"/><ObjectSomeValuesFrom>
    <ObjectProperty IRI="RO_0001"/><Class IRI="Z_2"/></ObjectSomeValuesFrom></SubClassOf>
<SubClassOf><Class IRI="Z_2"/><ObjectAllValuesFrom>
    <ObjectProperty IRI="RO_0001"/><Class IRI="Z_3"/></ObjectAllValuesFrom></SubClassOf>
{assertion("rdfs:label", "Z_1", "animal")}{assertion("rdfs:label", "Z_2", "bird")}
{assertion("rdfs:label", "Z_3", "wing")}{assertion("rdfs:label", "RO_0001", "part of")}
{assertion("o:hasOBONamespace", "Z_1", "zoo")}{assertion("o:hasOBONamespace", "Z_2", "zoo")}
{assertion("o:hasExactSynonym", "Z_1", "beast")}{assertion("o:hasRelatedSynonym", "Z_1", "fauna")}
{assertion(":IAO_0000115", "Z_1", "It moves.")}{assertion("owl:deprecated", "Z_3", "true")}
</Ontology>"""
ZOO = [{"pred": f"{IN_OWL}hasOBONamespace", "val": "zoo"}]
SYNONYMS = [
    {"pred": "hasExactSynonym", "val": "beast"},
    {"pred": "hasRelatedSynonym", "val": "fauna"},
]
META = {"definition": {"val": "It moves."}, "synonyms": SYNONYMS, "basicPropertyValues": ZOO}
GRAPH = {
    "edges": [
        {"sub": f"{PURL}Z_2", "pred": "is_a", "obj": f"{PURL}Z_1"},
        {"sub": f"{PURL}Z_3", "pred": f"{PURL}RO_0001", "obj": f"{PURL}Z_2"},
    ],
    "nodes": [
        {"id": f"{PURL}Z_1", "lbl": "animal", "type": "CLASS", "meta": META},
        {"id": f"{PURL}Z_2", "lbl": "bird", "type": "CLASS", "meta": {"basicPropertyValues": ZOO}},
        {"id": f"{PURL}Z_3", "lbl": "wing", "type": "CLASS", "meta": {"deprecated": True}},
        {"id": f"{PURL}RO_0001", "lbl": "part of", "type": "PROPERTY"},
    ],
    "logicalDefinitionAxioms": [{}],
}


def text_of(name):
    if name.endswith((".ttl", ".rdf")):
        library = pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
        triples = library.parse(TURTLE, library.RdfFormat.TURTLE)
        return (
            TURTLE
            if name.endswith(".ttl")
            else library.serialize(triples, format=library.RdfFormat.RDF_XML)
        )
    return json.dumps({"graphs": [GRAPH]}) if name.endswith(".json") else OWL_XML


def read(folder, name, **options):
    return contents(
        folder, text_of(name), name, format=None if ".json" in name else "owl", **options
    )


def tags(stored):
    return {
        id: {pair for pair in pairs if pair[0] not in ("label", "iri")}
        for id, pairs in stored.properties.items()
    }


@pytest.mark.parametrize("relations", [None, "part_of"])
@pytest.mark.parametrize("name", ["z.ttl", "z.rdf", "z.owl", "z.json"])
def test_the_graph_is_that_of_obo(tmp_path, sizes, name, relations):
    stored, obo = (
        read(tmp_path, name, relations=relations),
        contents(tmp_path, OBO, relations=relations),
    )
    assert (stored.labels, stored.edges, tags(stored)) == (obo.labels, obo.edges, tags(obo))
    assert {("label", "bird"), ("iri", f"{PURL}Z_2")} < set(stored.properties["Z:2"])
    assert stored.warnings == []
    notes = str(stored.report.notes)
    assert "superclasses that are neither" in notes or "logicalDefinitionAxioms (1)" in notes
    assert ("1 'part_of'" in notes) == (relations is None)


@pytest.mark.parametrize("relation", ["part-of", "part of", "RO:0001", f"{PURL}RO_0001", "all"])
def test_a_relation_has_several_names(tmp_path, relation):
    assert ("Z:2", "Z:3") in read(tmp_path, "z.owl", relations=relation).edges


def test_a_literal_that_looks_like_a_short_iri_stays_as_it_is(tmp_path):
    stored = contents(tmp_path, OWL_XML.replace(">bird<", ">owl:Class<"))
    assert ("name", "owl:Class") in stored.properties["Z:2"]


def test_an_ontology_in_another_reading_gets_a_hint(tmp_path):
    assert "format='owl'" in contents(tmp_path, text_of("z.rdf"), "z.owl").warnings[0]
    assert contents(tmp_path, OWL_XML).edges == {("Z:1", "Z:2")}
    with pytest.raises(InputError, match="format='owl'"):
        contents(tmp_path, OWL_XML, format="rdf")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["uo", "taxrank"])
def test_real_ontologies_are_read_as_by_pronto(tmp_path, name):
    pronto = pytest.importorskip("pronto", reason="needs pronto, of the extra `test`")
    pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
    (source,) = shared("suites/graphs/obo").glob(f"{name}*.obo")
    ontology = pronto.Ontology(str(source), import_depth=0, encoding="utf-8")
    ontology.metadata.default_namespace = name  # pronto needs one to write OWL
    terms = list(ontology.terms())
    edges = {(up.id, term.id) for term in terms for up in term.superclasses(1, with_self=False)}
    for format, syntax in ("owl", "rdf"), ("owl", "owx"), ("json", "json"):
        stored = contents(tmp_path, ontology.dumps(syntax), format=format)
        assert (set(stored.labels), stored.edges) == ({term.id for term in terms}, edges)
        for term in terms:
            synonyms = (("synonym", each.description) for each in term.synonyms)
            synonyms = () if syntax == "json" else synonyms  # pronto writes none there
            assert {("name", term.name), *synonyms} <= set(stored.properties[term.id])
