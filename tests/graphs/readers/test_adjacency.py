import pytest

from support.graphs import contents
from xmlindex import InputError


@pytest.mark.parametrize(
    "data",
    [
        "#made by a program\n# GMT Mon\n# \na b c # why\nb c a\nc a\nd # alone\n",
        "a,b,c\r\nb,c,a\r\nc,a,\r\nd,,\r\n",
        "a\tb\tc\nb\tc\nb\ta\nc\ta\nd",
        "a: b c\nb: c a\nc: a\nd:\n",
        "a: b, c\rb: c, a\rc: a\rd\r",
        "a -> b, c\nb->c,a\nc -> a\nd ->\n",
    ],
)
def test_one_graph_as_people_save_it(tmp_path, sizes, data):
    stored = contents(tmp_path, data, format="adjacency")
    assert stored.edges == {tuple(edge) for edge in ("ab", "ac", "bc", "ba", "ca")}
    assert (sorted(stored.labels), stored.warnings) == ([*"abcd"], [])


@pytest.mark.parametrize(
    ("data", "edges"),
    [
        ("(0, 0) (0, 1) (1, 0)\n(0, 1)\n", {("(0, 0)", "(0, 1)"), ("(0, 0)", "(1, 0)")}),
        ("New York,Boston,San Juan\n", {("New York", "Boston"), ("New York", "San Juan")}),
        ("New York: San Juan\n", {("New York", "San Juan")}),
        ('"New York" b\n', {("New York", "b")}),
        ("GO:1 GO:2 http://e.org/\n", {("GO:1", "GO:2"), ("GO:1", "http://e.org/")}),
        ("parent child\n", {("parent", "child")}),
    ],
)
def test_any_text_is_an_id(tmp_path, data, edges):
    assert contents(tmp_path, data, "g.adjlist").edges == edges


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        ("a 1\nb {'weight': 2}\n", 2, "the data of an edge"),
        ("a,b\n,c\n", 2, "does not start with a node"),
        ("a\tb\nb\tc d\n", 2, "one child, or several"),
    ],
)
def test_a_doubtful_row_is_refused(tmp_path, data, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        contents(tmp_path, data, "g.adjlist")
    assert caught.value.line == line
