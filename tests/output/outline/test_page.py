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


def page_for(index):
    page = index.with_name("outline.html")
    page.write_text(printed("outline", index, "--format", "html"), encoding="utf-8")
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
