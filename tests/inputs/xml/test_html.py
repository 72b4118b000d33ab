import pytest
from lxml import etree

from support import needs_recent_libxml2
from support.events import lxml_events, read_events, refusal, texts, write_files
from xmlindex.inputs.sources.notes import Notes

PAGE = b"""<!DOCTYPE html><title>A &amp; B</title><script>if (a < b) {}</script>
<ul id=list><li>one&nbsp;<li class='x y' hidden="">two<br>three</ul><!-- note -->"""


def test_a_page_reads_as_in_lxml():
    assert read_events(PAGE, parser="html", chunk_bytes=5) == (
        lxml_events(etree.tostring(etree.HTML(PAGE)))
    )
    assert "parser='html'" in str(refusal(PAGE))


@pytest.mark.parametrize(
    "page",
    [
        "<p>é€".encode(),
        "<p>é€".encode("cp1252"),
        "<p>é€".encode("utf-16"),
        "<!--<meta charset=koi8-r>--><meta content='a charset=koi8-r'><p>é€".encode(),
        "<meta http-equiv=content-type content='text/html; charset=gb2312'><p>é€".encode("gb18030"),
        "<meta charset=utf8mb4><p>é€".encode(),
        "<!--x--><meta charset=iso-8859-15><p>é€".encode("iso-8859-15"),
    ],
)
def test_encodings(page):
    assert texts(page, parser="html")[-1] == "é€"


@needs_recent_libxml2
def test_what_xml_cannot_hold_is_rewritten_and_reported():
    page = b"<p @click=a _click=b 1=c xlink:href=d><!--a--b-->&#1;x<o:p>y</o:p>"
    notes = Notes()
    events = read_events(page, parser="html", notes=notes)
    names = [event[1] for event in events if event[0] == "attribute"]
    assert names == ["_click", "_click_", "_1", "{http://www.w3.org/1999/xlink}href"]
    assert ("comment", "", "a- -b") in events
    assert sorted(repair.times for repair in notes.repairs.values()) == [1, 3]


def test_what_follows_the_end_of_the_page_is_kept():
    page = b"<html><body>a</body></html>\n<p>b</p><!--c-->"
    assert "".join(texts(page, parser="html")).split() == ["a", "b"]


def test_a_folder_gives_its_pages(tmp_path):
    write_files(tmp_path, {"a.HTM": "<p>a", "b.html": "<p>b", "sitemap.xml": "<r>c</r>"})
    assert texts(tmp_path, parser="html") == ["a", "b"]
