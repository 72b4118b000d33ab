"""Queries that a rewrite or a short cut could get wrong, with answers worked out by hand."""

import pytest

from support.building import build

ROWS = '<r><a g="x" n="1"/><a g="y" n="2.5"/><a g="x" n="3"/><a g="x"/></r>'
GROUPS = "for $a in //a group by $g := string($a/@g) return "


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with build(ROWS, tmp_path_factory.mktemp("answers") / "index") as index:
        yield index


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (GROUPS + "sum($a ! position())", "6 1"),
        (GROUPS + "max($a/last())", "3 1"),
        (GROUPS + "sum($a/@n/position())", "3 1"),
        ("distinct-values((1.2, xs:float(1.2), 'a', 'a'))", "1.2 a"),
        ("count(distinct-values((xs:float(1.2), 1.2, 1.2e0)))", "2"),
        ("count(distinct-values((1.2e0, 1.2, xs:float(1.2))))", "2"),
        ("count(distinct-values((xs:float('NaN'), number('x'), xs:float(0), -0e0)))", "2"),
        ("count(distinct-values(((1 to 100000) ! (. div 10), xs:float(0.1))))", "100000"),
        ("for $n in (1.2, 1.3) return count(distinct-values(($n, xs:float(1.2))))", "1 2"),
    ],
)
def test_xquery(index, query, expected):
    assert index.xquery(query).serialize() == expected
