"""The outline's page, in a real browser."""

import subprocess

import pytest

from support import ROOT
from support.browser import chromium
from support.building import write
from support.commands import printed, shell_environment

HOSTILE = "</script><img src=x onerror=alert(1)>{{script}}"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


def page_for(index, *words):
    page = index.with_name("outline.html")
    page.write_text(printed("outline", index, *words, "--format", "html"), encoding="utf-8")
    return page


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    text = (ROOT / "docs" / "samples" / "library.xml").read_bytes()
    return page_for(write(text, tmp_path_factory.mktemp("library") / "library.xidx"))


def texts(browser, selector):
    return browser.evaluate(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")


def click(browser, name, button):
    place = texts(browser, ".name").index(name)
    browser.evaluate(
        f"document.querySelectorAll('.row')[{place}].querySelector('{button}').click()"
    )


def search(browser, text):
    browser.evaluate("document.getElementById('search').select()")
    browser.call("Input.insertText", text=text)


def press(browser, key, shift=False):
    code = {"Tab": 9}.get(key, 0)
    for kind in "keyDown", "keyUp":
        event = {"key": key, "windowsVirtualKeyCode": code, "modifiers": 8 * shift}
        browser.call("Input.dispatchKeyEvent", type=kind, **event)
    return browser.evaluate("document.activeElement.textContent")


def test_the_tree_folds_and_searches(browser, library):
    browser.open(library)
    assert len(texts(browser, ".row")) == 18
    click(browser, "books", ".toggle")
    assert texts(browser, ".name")[:4] == ["library", "books", "authors", "author"]
    search(browser, "ISHMAEL")
    assert texts(browser, ".name") == ["library", "books", "book", "opening", "name"]
    search(browser, "author/@id")
    assert texts(browser, ".match .count") == ["9"]
    search(browser, "nothing of the kind")
    assert texts(browser, ".row") == [] and texts(browser, "#found") == ["0 paths match"]
    browser.evaluate("document.getElementById('collapse').click()")
    assert texts(browser, ".name") == ["library"]


@pytest.mark.parametrize("width", [360, 1280])
def test_it_fits_and_needs_nothing_else(browser, library, width):
    browser.open(library, width)
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
    requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert requests == [library.as_uri()]
    assert not browser.seen("Runtime.exceptionThrown") and not browser.seen("Log.entryAdded")


def test_text_stays_text_and_a_copied_command_runs(browser, tmp_path):
    uri = "urn:it's$(touch%20run)"
    text = f'<r><a/><a xmlns="{uri}"><![CDATA[{HOSTILE}]]></a></r>'
    browser.open(page_for(write(text, tmp_path / "<b> $(touch run) '\x1b.xidx")))
    assert HOSTILE in texts(browser, ".samples")
    assert browser.evaluate("document.querySelectorAll('img, h1 b').length") == 0
    name = texts(browser, ".name")[-1]
    click(browser, name, ".name")
    assert browser.evaluate("navigator.clipboard.readText()") == f"/r/{name}"
    click(browser, name, ".table")
    command = browser.evaluate("navigator.clipboard.readText()")
    assert command.isprintable()
    environment = shell_environment(tmp_path / "bin")
    subprocess.run(["bash", "-c", command], cwd=tmp_path, env=environment, check=True)
    (table,) = tmp_path.glob("*.csv")
    assert table.read_text().splitlines()[1:] == [HOSTILE] and not (tmp_path / "run").exists()


def test_many_paths_are_shown_a_page_at_a_time(browser, tmp_path):
    text = "<r>" + "".join(f"<n{n}/>" for n in range(5000)) + "</r>"
    browser.open(page_for(write(text, tmp_path / "index")))
    assert texts(browser, ".more") == ["4,800 more…"]
    browser.evaluate("document.querySelector('.more').click()")
    assert len(texts(browser, ".row")) == 401
    search(browser, "n4999")
    assert texts(browser, ".name") == ["r", "n4999"]


HEBREW = "ראשון " + "מילה " * 30 + "אחרון"
LONG_NAME = "sce:check-content-reference"


@pytest.fixture(scope="module")
def rules(tmp_path_factory):
    """An index with prefixes, depth, long names and right-to-left text."""
    samples = "".join(f"<sce:title>{text}</sce:title>" for text in (HEBREW, "שני", "שלישי"))
    rule = f"<sce:Rule>{samples}<sce:titles/><note><title/></note><{LONG_NAME}/></sce:Rule>"
    wide = "".join(f"<n{n}/>" for n in range(60))
    text = f'<r xmlns:sce="u">{"<Group>" * 9}{rule}{"</Group>" * 9}{wide}</r>'
    return write(text, tmp_path_factory.mktemp("rules") / "index")


def test_a_search_for_a_path_means_what_the_query_does(browser, rules):
    browser.open(page_for(rules))
    for text, names in {
        "//Rule/title": ["sce:title"],
        "//sce:rule/*:title": ["sce:title"],
        "Rule//title": ["sce:title", "title"],
        "/r/Group/Group": ["Group"],
        "/r/Rule": [],
        "/r//Rule[@id = 'a/b']/*/title": ["title"],
        "ule/tit": ["sce:title", "sce:titles"],
    }.items():
        search(browser, text)
        assert texts(browser, ".match .name") == names, text


def test_a_match_is_open_only_if_all_its_children_show(browser, library):
    browser.open(library)
    search(browser, "o")
    assert "year" not in texts(browser, ".name") and "book" in texts(browser, ".partial .name")
    assert "book" not in texts(browser, ".label:has([aria-expanded=true]) .name")
    click(browser, "book", ".toggle")
    assert "year" in texts(browser, ".name")


def test_going_back_brings_the_search_again(browser, library, rules):
    browser.open(library)
    search(browser, "author/@id")
    browser.open(page_for(rules))
    browser.go_back()
    assert browser.evaluate("document.getElementById('search').value") == "author/@id"
    assert texts(browser, ".name") == ["library", "authors", "author", "@id"]


def test_the_keys_move_between_rows_and_keep_the_focus_in_sight(browser, rules):
    browser.open(page_for(rules))
    browser.evaluate("document.getElementById('search').focus()")
    keys = "ArrowDown ArrowDown ArrowLeft ArrowDown ArrowUp ArrowRight ArrowRight End ArrowLeft End"
    expected = "r Group Group n0 Group Group Group n59 r n59"
    assert [press(browser, key) for key in keys.split()] == expected.split()
    for _ in range(70):
        press(browser, "Tab", shift=True)
        assert browser.evaluate(
            "document.activeElement.getBoundingClientRect().top"
            " >= document.querySelector('nav').getBoundingClientRect().bottom"
        )
    assert browser.evaluate("document.activeElement.closest('.row') !== null")


@pytest.mark.parametrize("width", [320, 390, 1280])
def test_names_and_samples_can_be_read(browser, rules, width):
    browser.open(page_for(rules), width)
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
    boxes = "[...document.querySelectorAll('{}')].map(e => e.getBoundingClientRect().{})"
    heights = browser.evaluate(boxes.format(".name", "height"))
    assert max(heights) <= 2 * min(heights)
    # The first sample's first word is inside its box, and the others follow from left to right.
    assert browser.evaluate(
        """(() => {
          const [sample, range] = [document.querySelector("bdi"), document.createRange()];
          range.setStart(sample.firstChild, 0), range.setEnd(sample.firstChild, 5);
          const [word, box] = [range, sample].map((one) => one.getBoundingClientRect());
          return word.left >= box.left && word.right <= box.right + 1;
        })()"""
    )
    tops, lefts = (browser.evaluate(boxes.format("bdi", side)) for side in ("top", "left"))
    assert (tops[1], lefts[1]) < (tops[2], lefts[2])
    if width > 1000:
        click(browser, "sce:title", ".samples")
    cut = "[...document.querySelectorAll('bdi, .samples')].some(e => e.scrollWidth > e.clientWidth)"
    assert not browser.evaluate(cut)


def test_the_page_of_a_branch_says_where_it_is_cut(browser, rules):
    browser.open(page_for(rules, "*:Rule", "--depth", "2"))
    top = "/r" + "/Group" * 9 + "/sce:Rule"
    assert texts(browser, ".name") == [top, "sce:title", "sce:titles", "note", LONG_NAME]
    assert texts(browser, ".label:has(.cut)") == ["note+1 path"]
    assert "cut at depth 2, which leaves out 1 deeper path" in texts(browser, "header")[0]
    assert texts(browser, "#columns span") == ["Path", "Nodes", "In its parent", "Sample values"]
    search(browser, "/r//Group/Rule/note")
    click(browser, "note", ".name")
    assert browser.evaluate("navigator.clipboard.readText()") == f"{top}/note"
