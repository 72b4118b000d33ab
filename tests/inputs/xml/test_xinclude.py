import pytest
from lxml import etree

from support import shared
from support.events import lxml_events, read_events, refusal, texts, write_files
from xmlindex.inputs.sources.notes import Notes

XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
PARTS = {
    "one.xml": "<chapter n='1'><p>one</p></chapter>",
    "latin.xml": "<?xml version='1.0' encoding='ISO-8859-1'?><p>é</p>".encode("latin-1"),
    "sub/two.xml": f"<c {XI}><xi:include href='../one.xml'/><xi:include href='3.xml'/></c>",
    "sub/3.xml": "<!DOCTYPE p [<!ENTITY e 'three'>]><p>&e;</p>",
    "list.xml": "<l xmlns:q='urn:q'><i xml:id='x'>1<b/>2</i><!--c--><q:i k='v'>3</q:i></l>",
    "code.txt": "if a < b & c\n",
    "latin.txt": "é".encode("latin-1"),
}


def book(tmp_path, body):
    return write_files(tmp_path, PARTS | {"book.xml": f"<book {XI}>{body}</book>"}) / "book.xml"


def names_and_values(events):
    """libxml2 repeats or drops some namespace declarations that change nothing."""
    return [event[:2] if event[0] == "element" else event for event in events]


@pytest.mark.parametrize(
    "flags", [{}, {"parser": "lxml"}, {"salvage": True, "skip_bad": True}], ids=str
)
@pytest.mark.parametrize(
    "body",
    [
        "a<xi:include href='one.xml'/>b<xi:include href='one.xml'>ignored<p/></xi:include>",
        "<xi:include href='latin.xml'/><xi:include href='sub/two.xml'/>",
        "[<xi:include href='code.txt' parse='text'/>]",
        "<xi:include href='latin.txt' parse='text' encoding='ISO-8859-1'/>",
        "<xi:include href='list.xml' xpointer='x'/>",
        "<xi:include href='list.xml' xpointer='element(/1/9)element(/1/2)'/>",
        "<xi:include href='list.xml' xpointer='element(x/1)'/>",
        "<p xml:id='own'>1</p><xi:include xpointer='element(/1/3)'/><q>2</q>",
        "<xi:include href='one.xml'><xi:fallback>"
        "<xi:include href='no'/></xi:fallback></xi:include>",
        "<xi:include href='no'><xi:fallback>a<p/>"
        "<xi:include href='one.xml'/></xi:fallback></xi:include>",
        "a<xi:include href='list.xml' xpointer='no'><xi:fallback/></xi:include>b",
    ],
)
def test_as_in_lxml(body, flags, tmp_path):
    path = book(tmp_path, body)
    tree = etree.parse(path)
    tree.xinclude()
    found = read_events(path, xinclude=True, allow_files=tmp_path, segment_nodes=9, **flags)
    assert names_and_values(found) == names_and_values(lxml_events(etree.tostring(tree)))


@pytest.mark.parametrize(
    ("pointer", "expected"),
    [
        ("xpointer(/l/*)", ["x", "1", "2", "v", "3"]),
        ("xpointer(id('x')/node())", ["1", "2"]),
        ("xmlns(z=urn:q) xpointer(//z:i[@k='v']/text())", ["3"]),
    ],
)
def test_pointers_with_paths(pointer, expected, tmp_path):
    path = book(tmp_path, f'<xi:include href="list.xml" xpointer="{pointer}"/>')
    assert texts(path, xinclude=True, allow_files=tmp_path) == expected


def test_included_elements_keep_their_own_namespaces(tmp_path):
    body = "<e xmlns='urn:e' xmlns:q='urn:other'><xi:include href='list.xml' xpointer='x'/></e>"
    events = read_events(book(tmp_path, body), xinclude=True, allow_files=tmp_path)
    assert ("element", "i", "", (("", ""), ("q", "urn:q"))) in events


def test_xml_base_leads_to_the_file(tmp_path):
    path = book(tmp_path, "<e xml:base='sub/'><xi:include href='3.xml'/></e>")
    assert texts(path, xinclude=True, allow_files=tmp_path) == ["sub/", "three"]


@pytest.mark.parametrize("parser", ["auto", "lxml"])
def test_without_the_flag_there_is_a_warning(parser):
    notes, path = Notes(), shared("faults/reading/xi/book.xml")
    assert texts(path, notes=notes, parser=parser) == ["T", "ch1.xml"]
    assert "--xinclude" in notes.remarks()[0]
    assert texts(path, xinclude=True, allow_files=path.parent) == ["T", "one"]


def test_only_allowed_folders_are_read(tmp_path):
    write_files(tmp_path, {"private.xml": "<p/>"})
    fallback = "<xi:fallback/></xi:include>"
    for href in ("../private.xml", tmp_path / "private.xml", "link.xml"):
        path = book(tmp_path / "in", f"\n<xi:include href='{href}' parse='text'>{fallback}")
        if href == "link.xml":
            (path.parent / href).symlink_to(tmp_path / "private.xml")
        error = refusal(path, xinclude=True, allow_files=path.parent)
        assert (error.line, error.hint) == (2, f"add allow_files={str(tmp_path)!r} to read it")
    assert (
        "allow_files="
        in refusal(book(tmp_path, "<xi:include href='one.xml'/>"), xinclude=True).hint
    )


@pytest.mark.parametrize(
    ("body", "mention"),
    [
        ("<xi:include href='no.xml'/>", "missing"),
        ("<xi:include href='https://example.org/one.xml'/>", "nothing is fetched"),
        ("<xi:include href='book.xml'/>", "loop"),
        ("<p xml:id='p'><xi:include xpointer='p'/></p>", "loop"),
        ("<xi:include href='code.txt'/>", "code.txt:1:1"),
        ("<xi:include href='latin.txt' parse='text'/>", "not valid utf-8"),
        ("<xi:include href='list.xml' xpointer='no'/>", "selects nothing"),
        ("<xi:include href='list.xml' xpointer='xpointer(//*[//*[//*]])'/>", "simple path"),
        ("<xi:include href='list.xml' xpointer='element(/1'/>", "no XPointer"),
        ("<xi:include href='one.xml#p'/>", "xpointer"),
        ("<xi:include/>", "needs an href"),
        ("<xi:fallback/>", "outside"),
    ],
)
def test_what_is_refused(body, mention, tmp_path):
    assert mention in str(refusal(book(tmp_path, body), xinclude=True, allow_files=tmp_path))


def test_an_include_that_is_the_root(tmp_path):
    write_files(tmp_path, PARTS | {"a.xml": f"<xi:include {XI} href='one.xml'/>"})
    write_files(tmp_path, {"b.xml": f"<xi:include {XI} href='code.txt' parse='text'/>"})
    assert texts(tmp_path / "a.xml", xinclude=True, allow_files=tmp_path) == ["1", "one"]
    assert "one element" in str(refusal(tmp_path / "b.xml", xinclude=True, allow_files=tmp_path))


@pytest.mark.parametrize("pointer", ["", "xpointer='element(/1)'"])
def test_a_blow_up_is_refused(pointer, tmp_path):
    level = "<e {}>{}</e>"
    files = {
        f"{n}.xml": level.format(XI, f"<xi:include href='{n + 1}.xml' {pointer}/>" * 10)
        for n in range(12)
    }
    write_files(tmp_path, files | {"12.xml": f"<e>{'lol' * 300}</e>"})
    assert "bomb" in str(refusal(tmp_path / "0.xml", xinclude=True, allow_files=tmp_path))


def test_a_bad_inclusion_makes_its_document_bad(tmp_path):
    write_files(tmp_path, {"cut.txt": "<p><e>1</e><e>", "z.xml": "<r>z</r>"})
    inputs = [book(tmp_path, "<p>a</p><xi:include href='cut.txt'/>"), tmp_path / "z.xml"]
    flags, notes = {"xinclude": True, "allow_files": tmp_path, "salvage": True}, Notes()
    assert "cut.txt" in str(refusal(inputs, **flags))
    assert texts(inputs, skip_bad=True, notes=notes, **flags) == ["z"]
    assert "cut.txt:1:15: truncated" in notes.bad[0].cause
