import io

import pytest

import xmlindex
from support.graphs import contents
from xmlindex import InputError

OBO = r"""format-version: 1.2
default-namespace: things
! a comment

[Term]
id: T:1
name: top \! {not a modifier} ! a comment
def: "Says \"hi\" ! twice." [ref:1]

[Typedef]
id: part_of
is_a: overlaps

[Term]
name: part
id: T:2 ! part
namespace: parts
synonym: "bit" EXACT []
synonym: "piece" RELATED []
is_a: T:1 {source="x ! y"} ! top
relationship: part_of   T:3 ! whole

[Term]
id: T:3
is_a: X:9
is_obsolete: true
namespace: parts
"""


def test_obo(tmp_path, sizes):
    stored = contents(tmp_path, OBO.replace("\n", "\r\n"))
    assert stored.labels == {"T:1": "things", "T:2": "parts", "T:3": "obsolete", "X:9": "node"}
    assert stored.edges == {("T:1", "T:2"), ("X:9", "T:3")}
    assert stored.properties["T:1"] == [
        ("name", "top ! {not a modifier}"),
        ("def", 'Says "hi" ! twice.'),
    ]
    assert stored.properties["T:2"][2:] == [
        ("synonym", "bit"),
        ("synonym", "piece"),
        ("is_a", "T:1"),
        ("part_of", "T:3"),
    ]
    assert "1 'part_of'" in stored.report.notes[0]
    assert "'X:9'" in stored.warnings[0]


def test_obo_as_typed_by_hand(tmp_path):
    data = """ontology: x
[Term]
id: a!top
name: "Candidatus" Wow!
exact_synonym: "bit" []
[Term]
id: b
is_a: a{source="x"}!top
[term]
id: c
"""
    stored = contents(tmp_path, data)
    assert stored.edges == {("a", "b")}
    assert stored.properties["a"] == [("name", '"Candidatus" Wow!'), ("exact_synonym", "bit")]
    assert stored.report.notes == ["[term] stanzas (1)"]


@pytest.mark.parametrize("relations", ["all", "part_of", ["is_a", "part_of"]])
def test_obo_relations_add_to_is_a(tmp_path, relations):
    stored = contents(tmp_path, OBO, relations=relations, label_by="synonym")
    assert stored.edges == {("T:1", "T:2"), ("T:3", "T:2"), ("X:9", "T:3")}
    assert (stored.labels["T:1"], stored.labels["T:2"]) == ("node", "bit")
    assert stored.report.notes == []


def test_the_python_interface_warns_of_what_is_left_out_or_misspelled(tmp_path):
    with pytest.warns(xmlindex.XMLIndexWarning) as caught:
        xmlindex.build_graph(io.BytesIO(OBO.encode()), tmp_path / "g", relations="partof").close()
    messages = "\n".join(str(warning.message) for warning in caught)
    assert "no link has the relation 'partof'" in messages
    assert "left out links of other relations (1 'part_of')" in messages


def test_obo_merges_repeated_stanzas_as_sets(tmp_path, sizes):
    first = "[Term]\nid: b\nname: two\nis_a: a\nxref: x\n"
    second = "[Term]\nid: b\nname: two\nnamespace: own\nxref: y\nxref: x\nis_a: a\n"
    stored = contents(tmp_path, f"default-namespace: ns\n{first}[Term]\nid: a\n{second}")
    assert stored.labels == {"a": "ns", "b": "own"}
    assert sorted(stored.properties["b"]) == [
        *[("is_a", "a"), ("name", "two"), ("namespace", "own"), ("xref", "x"), ("xref", "y")]
    ]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ('def: "one \\\nsee: two \\\n[three]" []', "one see: two [three]"),
        ("comment: one \\\ntwo ! why\\", "one two"),
        ("comment: C:\\\\", "C:\\"),
        ("consider: \\\n  X:1 \\\n  {a=1}", "X:1"),
        ('name: 5" disk ! the 3" one', '5" disk'),
        ("name: mail\\@home C\\C=C", "mail@home C\\C=C"),
        ("is_anonymous: true!why", "true"),
        ('subset: slim{a="b}"}', "slim"),
        ("alt_id: X:1 {is_inferred}", "X:1"),
    ],
)
def test_obo_values(tmp_path, sizes, line, value):
    stored = contents(tmp_path, text := f"[Term]\nid: a\n{line}\nz: 1\n")
    assert stored.properties["a"] == [(line.partition(":")[0], value), ("z", "1")]
    with pytest.raises(InputError) as caught:
        contents(tmp_path, text + "some words\n")
    assert caught.value.line == text.count("\n") + 1


GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="k" for="node" attr.name="label"><default>plain</default></key>
  <key id="i" for="node" attr.name="id"/> <key id="r" for="edge" attr.name="label"/>
  <graph edgedefault="directed">
    <edge source="a" target="b"><data key="r">likes</data></edge>
    <node id="a"><data key="k">box</data><data key="i">7</data>
      <graph edgedefault="undirected">
        <node id="b"/><node id="c"/><edge source="b" target="c"/>
      </graph>
    </node>
    <edge source="a" target="gone" label="lost"/>
  </graph>
</graphml>"""


def test_graphml(tmp_path, sizes):
    stored = contents(tmp_path, GRAPHML)
    assert stored.labels == {"a": "box", "b": "plain", "c": "plain", "gone": "node"}
    assert stored.edges == {("a", "b"), ("b", "c"), ("c", "b"), ("a", "gone")}
    assert sorted(stored.properties["a"]) == [("label", "box"), ("original-id", "7")]
    assert "go both ways" in stored.warnings[0]
    assert "'gone'" in stored.warnings[1]
    stored = contents(tmp_path, GRAPHML, relations="likes", label_by="id")
    assert (stored.edges, stored.labels["a"]) == ({("a", "b")}, "7")


def test_graphml_is_read_as_any_xml_is(tmp_path):
    data = """<?xml version="1.0" encoding="Shift_JIS"?>
    <!DOCTYPE graphml [<!ATTLIST graph edgedefault CDATA "undirected">
    <!ENTITY more '<node id="c"><data key="k">あ<!-- aside -->&#38;#38;</data></node>'>]>
    <graphml><graph><node id="a"/>&more;<edge source="a" target="c"/></graph></graphml>"""
    stored = contents(tmp_path, data.encode("shift_jis"))
    assert (stored.edges, stored.properties) == ({("a", "c"), ("c", "a")}, {"c": [("k", "あ&")]})
    broken = "<graphml><graph><node id='a & b'/></graph></graphml>"
    assert list(contents(tmp_path, broken, repair=True).labels) == ["a & b"]


def test_graphml_keeps_or_names_all_that_it_holds(tmp_path):
    data = """<graphml xmlns:x="http://www.w3.org/1999/xlink"><key id="t" attr.name="title"/>
    <graph><data key="t">Mine</data><desc>About</desc>
      <node id="a" size="3"><desc>First</desc><locator x:href="more.graphml"/>
        <port name="p"/></node>
      <node id="b"><data key="g"><Shape type="box"><node>Order</node></Shape></data></node>
      <edge source="a" target="b" sourceport="p"/><data key="late"/>
    </graph><node id="stray"/></graphml>"""
    stored = contents(tmp_path, data)
    assert stored.properties == {
        "a": [("desc", "First"), ("locator", "more.graphml"), ("size", "3")],
        "b": [("g", "Order")],
    }
    notes = "\n".join(stored.report.notes)
    for named in "'desc', 'late', 'title'", "locator", "ports", "'sourceport'", "shapes", "outside":
        assert named in notes


def test_graphml_reads_no_file_that_an_entity_names(tmp_path):
    (tmp_path / "own.txt").write_text("private")
    doctype = f'<!DOCTYPE graphml [<!ENTITY e SYSTEM "{tmp_path / "own.txt"}">]>'
    graph = "<graphml><graph><node id='a'><data key='k'>&e;</data></node></graph></graphml>"
    with pytest.raises(InputError):
        contents(tmp_path, doctype + graph, format="graphml")


def test_graphml_warns_of_nodes_that_share_an_id(tmp_path, sizes):
    graph = """<graph><node id="a"><data key="label">
        box </data></node><node id="b"/><edge source="a" target="b" directed="False"/></graph>"""
    stored = contents(tmp_path, f"<graphml>{graph}{graph}</graphml>")
    assert (stored.labels["a"], stored.edges) == ("box", {("a", "b"), ("b", "a")})
    assert "an earlier node has the id of 2 more" in stored.warnings[1]


TURTLE = """\ufeff@prefix : <http://e.org/> . @prefix f: <http://f.org/ns#> .
:ann a f:Person ; f:knows :bob , [ f:name "Cy"@en ] .
:bob f:name "Bob" ; f:age 7 . :ann f:knows :bob ."""


def test_rdf(tmp_path, sizes):
    pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
    stored = contents(tmp_path, TURTLE, label_by="rdf:type")
    assert (stored.report.nodes, stored.report.edges) == (7 + 6, 12)
    assert stored.properties['"Cy"@en'] == [("value", "Cy"), ("language", "en")]
    with xmlindex.open(tmp_path / "graph.xidx") as index:
        assert index.xpath("/f:Person/f:knows/*").strings() == ["http://e.org/bob", "_:b1"]
        assert index.xpath("string(//*[age/*/@value = 7]/name/*/@value)") == "Bob"
        assert index.xpath("count(//*[name() = 'http://f.org/ns#knows'])") == 2
    stored = contents(tmp_path, TURTLE, relations="f:knows,age")
    assert stored.report.edges == 6
    assert "2 'http://f.org/ns#name'" in stored.report.notes[0]


def test_rdf_labels_by_named_types_only(tmp_path):
    pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
    stored = contents(tmp_path, "@prefix : <e:> . :ann a [ :p :q ], :Person .", label_by="a")
    assert stored.labels["e:ann"] == "e:Person"


def test_rdf_xml_keeps_its_prefixes(tmp_path):
    pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
    data = """<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:f="http://f.org/">
        <r:Description r:about="e:ann"><f:age>7</f:age></r:Description></r:RDF>"""
    contents(tmp_path, data, relations="f:age")
    with xmlindex.open(tmp_path / "graph.xidx") as index:
        assert index.xpath("//f:age/*/@value").strings() == ["7"]


XML = """<!DOCTYPE r [<!ATTLIST p key ID #IMPLIED knows IDREFS #IMPLIED>]>
<r><p key="a" knows=" b  gone" id="7">Ann <b id="b">x</b></p>
<p key="c" knows="a" see="#c"/><p key="a"/></r>"""
TREE = {("#1", "a"), ("a", "b"), ("#1", "c"), ("#1", "#5")}


def test_xml(tmp_path, sizes):
    stored = contents(tmp_path, XML)
    assert stored.edges == TREE | {("a", "b"), ("a", "gone"), ("c", "a")}
    assert stored.labels == {"#1": "r", "a": "p", "b": "b", "c": "p", "#5": "p", "gone": "node"}
    assert dict(stored.properties["a"]) == {
        "key": "a",
        "knows": "b gone",
        "original-id": "7",
        "text": "Ann ",
    }
    assert "an earlier element has the id of 1 more" in stored.warnings[0]
    assert "'gone'" in stored.warnings[1]
    assert contents(tmp_path, io.BytesIO(XML.encode()), relations="see").edges == TREE | {
        ("c", "c")
    }


def test_xml_finds_the_dtd_beside_it(tmp_path):
    (tmp_path / "r.dtd").write_text("<!ATTLIST p to IDREF #IMPLIED>")
    data = '<!DOCTYPE r SYSTEM "r.dtd"><r xml:id="top"><p to="top"/></r>'
    assert contents(tmp_path, data).edges == {("top", "#2"), ("#2", "top")}
    assert "relations=" in contents(tmp_path, "<r><p/></r>").warnings[0]


def test_xml_takes_the_flags_that_its_messages_name(tmp_path):
    (tmp_path / "in").mkdir()
    (dtd := tmp_path / "r.dtd").write_text("<!ATTLIST p to IDREF #IMPLIED>")
    data = '<!DOCTYPE r SYSTEM "../r.dtd"><r id="top"><p to="top">%s</p></r>'
    assert "allow_files=" in contents(tmp_path / "in", data % "").warnings[0]
    for flags in {"dtd": dtd}, {"allow_files": tmp_path}:
        stored = contents(tmp_path / "in", data % "", **flags)
        assert (stored.edges, stored.warnings) == ({("top", "#2"), ("#2", "top")}, [])
    stored = contents(tmp_path / "in", data % "A & B", repair=True, quiet=True)
    assert ("text", "A & B") in stored.properties["#2"]
    assert [message[:8] for message in stored.warnings] == ["repaired"]


def test_xml_without_links_says_so_even_for_all_relations(tmp_path):
    assert "only the tree" in contents(tmp_path, "<r><p/></r>", relations="all").warnings[0]


@pytest.mark.parametrize(
    ("data", "format"),
    [
        ("Prefix(:=<http://e.org/>)\nOntology(\n)", "OWL's functional syntax"),
        ("Prefix: : <http://e.org/>\nClass: A", "OWL's Manchester syntax"),
        ("[[1, 2], [2, 3]]", "JSON"),
        ("digraph g {\n a -> b\n}", "DOT"),
        ("graph [\n node [ id 1 ]\n]", "GML"),
        ('<?xml version="1.0"?><gexf><graph/></gexf>', "GEXF"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 0.5\n", "Matrix Market"),
        ('*Vertices 1\n1 "a"\n', "Pajek"),
        (b"PK\3\4\24\0\0\0", "a zip"),
    ],
)
def test_other_formats_do_not_pass_for_edge_lists(tmp_path, data, format):
    with pytest.raises(InputError, match=f"cannot read a graph from {format}"):
        contents(tmp_path, data)


@pytest.mark.parametrize(
    ("name", "data", "line", "cause"),
    [
        ("g.obo", "[Term]\nid: a\n\n[Term]\nname: b\n", 4, "one id"),
        ("g.obo", "[Term]\nid: a\nsome words\n", 3, "tag: value"),
        ("g.obo", "[Term]\nid: a\n\n[Term\n", 4, "bracket"),
        ("g.obo", "[Term]\nid: a\nrelationship: part_of\n", 3, "no target"),
        ("g.graphml", "<graphml><graph>\n<edge source='a'/></graph></graphml>", 2, "no target"),
        ("g.graphml", "<graphml>\n<graph>\n</graphml>", 3, "does not close"),
        ("g.graphml", "<gexf/>", None, "not graphml"),
        ("g.graphml", "", 1, "empty"),
        ("g.nt", "<a:a> <a:b> <a:c> .\n<a:a> <a:b> .\n", 2, "not valid RDF"),
        ("g.xml", "<a>\n<b></a>", 2, "b"),
    ],
)
def test_bad_input_gets_its_file_and_line(tmp_path, sizes, name, data, line, cause):
    if name.endswith(".nt"):
        pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
    with pytest.raises(InputError, match=cause) as caught:
        contents(tmp_path, data, name)
    assert (tmp_path / caught.value.file, caught.value.line) == (tmp_path / name, line)
