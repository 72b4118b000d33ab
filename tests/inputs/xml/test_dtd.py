import pytest

from support import needs_recent_libxml2
from support.events import (
    END,
    lxml_events,
    read_events,
    read_raw,
    refusal,
    replay,
    texts,
    write_files,
)
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.xml import dtd
from xmlindex.store.labels import ID, IDREF

both_parsers = pytest.mark.parametrize("parser", ["auto", "lxml"])

SUBSET = """
<!-- a ] and a > and a ' --><?pi ]> ?>
<!ENTITY plain "x]>y"><!ENTITY plain "ignored"><!ENTITY empty "">
<!ENTITY nested "a&plain;&#38;#60;&amp;\tb">
<!ENTITY markup "<e k='&nested;'>in<!--c--><![CDATA[<]]></e>tail">
<!ENTITY % p "<!ENTITY made 'by a parameter'>">%p;
<!ATTLIST e id ID #IMPLIED to IDREFS #IMPLIED k CDATA "&plain;" t NMTOKENS " a  b ">
<!ATTLIST n xmlns:p CDATA #FIXED "urn:p" p:a CDATA "1">
"""
CONTENT = (
    "<e id=' i ' to='i  j'/>&plain;&empty;&markup;<e t=' c ' k='&nested;'/>&made;<n><p:b/></n>"
)
DOCUMENT = f"<!DOCTYPE r [{SUBSET}]><r>{CONTENT * 3}</r>".encode()


@pytest.mark.parametrize("segment_nodes", [1, 40, 10**6])
def test_entities_and_defaults_as_in_lxml(segment_nodes):
    assert read_events(DOCUMENT, segment_nodes=segment_nodes, chunk_bytes=3) == lxml_events(
        DOCUMENT
    )
    assert read_raw(DOCUMENT, segment_nodes=segment_nodes) == (
        read_raw(DOCUMENT, segment_nodes=segment_nodes, parser="lxml")
    )


@pytest.mark.parametrize("name", ["e", "\u0220"], ids=["expat", "fifth edition"])
def test_attribute_types_become_roles(name):
    subset = f"<!ELEMENT {name} ANY><!ATTLIST {name} i ID #IMPLIED r IDREF #IMPLIED>"
    events = replay(read_raw(f"<!DOCTYPE r [{subset}]><{name} i='a' r='a' xml:id='b'/>".encode()))
    assert [event[0].role for event in events if event is not END][2:] == [ID, IDREF, ID]


def test_documents_that_share_a_segment_keep_their_own_dtds(tmp_path):
    subsets = ["<!ATTLIST r a CDATA 'one'><!ENTITY e '1'>", "<!ENTITY e '2'>"] * 2
    files = {f"{n}.xml": f"<!DOCTYPE r [{one}]><r>&e;</r>" for n, one in enumerate(subsets)}
    write_files(tmp_path, files | {"4.xml": "<r>none</r>"})
    assert texts(tmp_path) == ["one", "1", "2", "one", "1", "2", "none"]


@both_parsers
@pytest.mark.parametrize(
    "system_id", ["../dtd/r.dtd", "http://example.org/v1/r.dtd?x=1", "C:\\dtds\\r.dtd"]
)
def test_a_dtd_and_its_modules_come_from_the_input_folder(system_id, parser, tmp_path):
    files = {
        "docs/a.xml": f"<!DOCTYPE r SYSTEM '{system_id}'><r>&e;</r>",
        "dtd/r.dtd": "<!ENTITY % m SYSTEM 'more/m%20m.ent'>%m;",
        "dtd/more/m m.ent": "<?xml encoding='Shift_JIS'?><!ENTITY e '表'>".encode("shift_jis"),
    }
    assert texts(write_files(tmp_path / "é d", files), parser=parser) == ["表"]


def test_each_distinct_dtd_is_read_once(tmp_path, monkeypatch):
    document = "<!DOCTYPE r SYSTEM '../r.dtd'><r/>"
    write_files(tmp_path, {f"{n}/a.xml": document for n in range(5)} | {"r.dtd": ""})
    reads, original = [], dtd.external_text
    monkeypatch.setattr(dtd, "external_text", lambda *given: reads.append(1) or original(*given))
    read_raw(tmp_path)
    assert reads == [1]


@both_parsers
@pytest.mark.parametrize("system_id", ["../out/r.dtd", "link.dtd", "up/r.dtd", "file://{}/r.dtd"])
def test_no_link_or_dots_lead_out(system_id, parser, tmp_path):
    system_id = system_id.format(tmp_path / "out")
    document = f"<!DOCTYPE r SYSTEM '{system_id}'><r>&e;</r>"
    write_files(tmp_path, {"in/a.xml": document, "out/r.dtd": "<!ENTITY e 'private'>"})
    (tmp_path / "in/link.dtd").symlink_to(tmp_path / "out/r.dtd")
    (tmp_path / "in/up").symlink_to(tmp_path / "out")
    assert "allow_files=" in str(refusal(tmp_path / "in", parser=parser))
    assert texts(tmp_path / "in", parser=parser, allow_files=tmp_path / "out") == ["private"]


@both_parsers
def test_other_files_need_the_flag(parser, tmp_path):
    document = "<!DOCTYPE r [<!ENTITY e SYSTEM 'part.xml'>]><r>&e;&e;</r>"
    write_files(tmp_path, {"a.xml": document, "part.xml": "<?xml encoding='utf-8'?><p>x\r\n</p>"})
    assert f"allow_files={str(tmp_path)!r}" in str(refusal(tmp_path / "a.xml", parser=parser))
    assert texts(tmp_path / "a.xml", parser=parser, allow_files=tmp_path) == ["x\n"] * 2


def test_a_large_external_entity_is_streamed_by_lxml(tmp_path, monkeypatch):
    monkeypatch.setattr(dtd, "_MOST_EXTERNAL", 10)
    document = "<!DOCTYPE r [<!ENTITY e SYSTEM 'log.ent'>]><r>&e;</r>"
    write_files(tmp_path, {"a.xml": document, "log.ent": f"<p>{'x' * 2000}</p>" * 600})
    assert texts(tmp_path / "a.xml") == ["x" * 2000] * 600


@both_parsers
def test_an_unread_dtd_gives_one_warning(parser, tmp_path):
    document = "<!DOCTYPE r SYSTEM 'https://example.org/r.dtd' [<!ENTITY e 'x'>]><r>&e;</r>"
    notes = Notes()
    write_files(tmp_path, {"a.xml": document, "b.xml": document})
    assert texts(tmp_path, notes=notes, parser=parser) == ["x", "x"]
    [warning] = notes.warnings.values()
    assert "r.dtd" in warning and "--dtd" in warning


@both_parsers
@pytest.mark.parametrize("doctype", ["", "<!DOCTYPE r>", "<!DOCTYPE r PUBLIC 'p'\n'other.dtd' []>"])
def test_the_dtd_flag_stands_in(doctype, parser, tmp_path):
    write_files(
        tmp_path, {"r's.txt": "<!ENTITY % m SYSTEM 'm.ent'>%m;", "m.ent": "<!ENTITY e 'x'>"}
    )
    document = f"{doctype}<r>&e;</r>".encode()
    assert texts(document, dtd=tmp_path / "r's.txt", parser=parser) == ["x"]


@both_parsers
@pytest.mark.parametrize(
    "document",
    [
        "<!DOCTYPE r SYSTEM 'absent.dtd'><r a='&gone;'/>",
        "<!DOCTYPE r SYSTEM 'absent.dtd' [<!ATTLIST r a CDATA '&gone;'>]><r/>",
        "<!DOCTYPE r SYSTEM 'absent.dtd' [<!ENTITY e '&gone;'>]><r>&e;</r>",
    ],
)
def test_an_undefined_entity_is_never_dropped(document, parser):
    error = str(refusal(document.encode(), parser=parser))
    assert "gone" in error and "absent.dtd" in error


@pytest.mark.parametrize("text", ["<a>", "</r><r>", "<a", "&e;", "&#38;"])
def test_an_entity_must_be_well_formed_by_itself(text):
    refusal(f"<!DOCTYPE r [<!ENTITY e '{text}'>]><r>&e;</r>".encode())


def test_a_broken_dtd_is_placed_in_its_own_file(tmp_path):
    write_files(tmp_path, {"a.xml": "<!DOCTYPE r SYSTEM 'r.dtd'><r/>", "r.dtd": "\n\n<!ELEMENT>"})
    error = refusal(tmp_path)
    assert (error.file, error.line) == ((tmp_path / "r.dtd").as_posix(), 3)
    error = refusal(b"<!--\n-->\n<!DOCTYPE r [\n<!ELEMENT>]><r/>")
    assert (error.line, "repair=True" in error.hint) == (4, True)


@pytest.mark.parametrize("name", [":a", "a:", "p:a:b", "p:1"])
@needs_recent_libxml2
def test_a_default_with_an_invalid_name_is_refused(name):
    document = f"<!DOCTYPE r [<!ATTLIST r {name} CDATA 'x'>]><r xmlns:p='u'/>".encode()
    assert "is not a valid name" in str(refusal(document))


@both_parsers
@pytest.mark.parametrize(
    ("system_id", "found"),
    [("/home/bob/r.dtd", "beside"), ("v2\\r.dtd", "two"), ("http://example.org/v2/s.dtd", "two")],
)
def test_a_dtd_is_found_as_dumps_name_it(system_id, found, parser, tmp_path):
    texts_by_file = {"r.dtd": "beside", "v2/r.dtd": "two", "v1/s.dtd": "one", "v2/s.dtd": "two"}
    files = {
        name: f"<?xml version='1.0'?><!ENTITY e '{text}'>" for name, text in texts_by_file.items()
    }
    prolog = f"<?xml version='1.0' standalone='yes'?><!DOCTYPE r SYSTEM '{system_id}'>"
    write_files(tmp_path, files | {"a.xml": prolog + "<r>&e;</r>"})
    assert texts(tmp_path, parser=parser) == [found]


def test_a_dtd_in_an_undeclared_encoding(tmp_path):
    write_files(tmp_path, {"a.xml": "<!DOCTYPE r SYSTEM 'r.dtd'><r>x</r>", "r.dtd": b"<!--\xe9-->"})
    assert "encoding=" in str(refusal(tmp_path))
    assert texts(tmp_path, encoding="latin-1") == texts(tmp_path, repair=True) == ["x"]


@pytest.mark.parametrize("parser", ["auto", "lxml"])
def test_entity_names_can_be_kept(parser):
    subset = "<!ENTITY v1 'Ichidan verb'><!ENTITY both '&v1; too'><!ENTITY m '<m>&v1;</m>'>"
    body = "<pos k='&v1;'>&v1;</pos><pos>&both;&amp;&#65;</pos>&m;<pos>&undefined;</pos>"
    document = f"<!DOCTYPE r [{subset}]><r>{body}</r>".encode()
    found = texts(document, keep_entity_names=True, parser=parser)
    assert found == ["v1", "v1", "both&A", "v1", "undefined"]
