"""Tests on the values of elements whose text lies in several nodes, against lxml."""

import random

import pytest
from lxml import etree

from support.building import build


def shredded(rng, depth=0):
    """An element whose text is cut into short nodes by elements, comments and instructions."""
    parts = []
    for _ in range(rng.randrange(5)):
        parts.append("".join(rng.choices("abé", k=rng.choice([0, 1, 1, 2, 3, 6]))))
        nests = depth < 3 and rng.random() < 0.6
        parts.append(shredded(rng, depth + 1) if nests else rng.choice(["<!--ab-->", "<?p ba?>"]))
    name = rng.choice("pq")
    return f"<{name} n='abab'>{''.join(parts)}</{name}>"


@pytest.mark.parametrize("segment_nodes", [None, 30])
def test_contains_finds_a_match_that_spans_text_nodes(segment_nodes, tmp_path):
    rng = random.Random(1)
    text = f"<r>{''.join(shredded(rng) for _ in range(25))}</r>"
    root = etree.fromstring(text)
    whole = root.xpath("string()")
    with build(text, tmp_path / "index", segment_nodes) as index:
        for size in [*range(1, 12)] * 3:
            start = rng.randrange(len(whole) - size)
            for path in "//*", "//p[q]":
                query, needle = f"{path}[contains(., $needle)]", whole[start : start + size]
                found = index.xpath(query, needle=needle)
                assert [node.value for node in found] == [
                    node.xpath("string()") for node in root.xpath(query, needle=needle)
                ], needle


@pytest.mark.parametrize("axis", ["following-sibling", "preceding-sibling"])
@pytest.mark.parametrize("segment_nodes", [None, 30])
def test_a_near_sibling_is_reached_in_hops(axis, segment_nodes, tmp_path):
    rng = random.Random(2)
    text = f"<r>{''.join(shredded(rng) for _ in range(12))}</r>"
    root = etree.fromstring(text)
    with build(text, tmp_path / "index", segment_nodes) as index:
        for place in range(1, 6):
            for step in f"node()[{place}]", f"*[p][{place}]", f"p[{place}][q]":
                for query in f"count(//q/{axis}::{step})", f"count(//*[{axis}::{step}])":
                    assert index.xpath(query) == root.xpath(query), query
