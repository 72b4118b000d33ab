"""The auction generator: its shape, its size, and the answers that it claims to know."""

import subprocess
import sys
import zlib

import pytest
from lxml import etree

from generators import auction
from generators.auction import Auction
from support import ROOT, shared

FACTOR = 0.01
COMMAND = [sys.executable, ROOT / "tools" / "generate-auction"]


def text_of(document):
    return b"".join(document.chunks())


@pytest.fixture(scope="module")
def document():
    return Auction(FACTOR)


@pytest.fixture(scope="module")
def tree(document):
    return etree.fromstring(text_of(document))


def answers_by_lxml(tree):
    rows = (line.split("\t") for line in shared("suites/xpathmark.tsv").read_text().splitlines())
    results = {name: tree.xpath(query) for name, query in rows}
    return {name: len(got) if isinstance(got, list) else got for name, got in results.items()}


def test_knows_the_answers_that_lxml_finds(document, tree):
    expected = answers_by_lxml(tree)

    assert document.answers() == expected
    assert [name for name, answer in expected.items() if not answer] == ["B10"]


@pytest.mark.parametrize(("factor", "seed"), [(1e-9, 1), (0.006, 2)])
def test_knows_them_when_templates_recur_across_batches(factor, seed, monkeypatch):
    monkeypatch.setattr(auction, "POOL_SIZE", 40)
    monkeypatch.setattr(auction, "BATCH_RECORDS", 7)
    document = Auction(factor, seed)

    assert document.answers() == answers_by_lxml(etree.fromstring(text_of(document)))


def test_ids_count_up_and_every_reference_finds_one(document, tree):
    for kind in auction.KINDS_WITH_ID:
        ids = tree.xpath(f"//{kind}/@id")
        assert ids == [f"{kind}{number}" for number in range(document.totals[kind])]
        assert set() < set(tree.xpath(f"//@{kind}")) <= set(ids)


def test_has_the_names_and_nesting_of_xmark(tree):
    def edges(root):
        pairs = {(child.getparent().tag, child.tag) for child in root.iterdescendants()}
        return pairs | {(node.tag, f"@{name}") for node in root.iter() for name in node.attrib}

    xmark = edges(etree.parse(shared("suites/xpath/docs/qt3/XMarkAuction.xml")).getroot())

    assert edges(tree) == xmark - {("item", "@featured")}


def test_size_follows_the_factor_and_text_is_not_repetitive(document, tree):
    text = text_of(document)

    assert len(text) / FACTOR == pytest.approx(111 * 2**20, rel=0.1)
    assert tree.xpath("count(//*) + count(//@*)") / FACTOR == pytest.approx(2.1e6, rel=0.1)
    assert 0.25 < len(zlib.compress(text, 1)) / len(text) < 0.5
    assert "?" not in "".join(tree.itertext()), "a hole was left unfilled"


def test_the_seed_decides_the_bytes(document, tmp_path):
    command = [*COMMAND, "--factor", str(FACTOR)]
    written = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout

    assert written == text_of(document)
    assert written != text_of(Auction(FACTOR, seed=1))


@pytest.mark.parametrize("factor", [0, -1, float("nan"), float("inf")])
def test_refuses_a_factor_that_is_no_size(factor):
    with pytest.raises(ValueError, match="factor"):
        Auction(factor)
