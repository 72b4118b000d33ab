"""In a loop, `Node.xpath` is evaluated in batches, and gives what it gives for a node alone."""

import pytest

import xmlindex
from support.building import build
from support.documents import random_document
from support.queries import random_query
from xmlindex.output.tables.row_queries import RowQueryRun

QUERIES = [
    *["a", "*/*", ".//text()", "@*", "..", ".", "/*", "//b", "a | ../b", "namespace::*", "none"],
    *["string(a)", "count(*)", "name()", "boolean(@k)", "a = 1", "sum(*/@n[. > 0])", "position()"],
    *["last()", "*/name()", "./name()", "(b, a)", "distinct-values(.//@*)", "reverse(*)", "1 to 3"],
    *["if (@k) then a else 'none'", "map { 'a': a }", "[count(*)]", "()", "head(*)", "(a)[1]/@k"],
    *["//*[@k = current()/@k]", "following::*[2]", "head(*) ! string()", "xs:decimal(1.5)"],
]


def plain(result):
    if isinstance(result, xmlindex.NodeSet):
        nodes = list(result)
        assert len(result) == len(nodes) and bool(result) == bool(nodes)
        assert list(result[1:]) == nodes[1:] and (not nodes or result[-1] == nodes[-1])
        return "set", nodes, result.strings(), list(result.xpath(".."))
    return type(result), repr(result)


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch that is evaluated."""
    sizes, evaluate = [], RowQueryRun.evaluate

    def counting(self, handles):
        sizes.append(len(handles))
        return evaluate(self, handles)

    monkeypatch.setattr(RowQueryRun, "evaluate", counting)
    return sizes


@pytest.mark.parametrize("seed", range(2))
def test_batches_give_the_answers_of_single_nodes(seed, tmp_path, batches):
    documents = [random_document(seed + n, 10) for n in range(seed + 1)]
    with build(documents, tmp_path / "index", (None, 60)[seed]) as index:
        for query in QUERIES + [random_query(number) for number in range(seed, 60, 2)]:
            for node in index.xpath("//* | //@k"):
                alone = node.xpath(query, limit=None, namespaces={"p": "urn:p", "q": "urn:q"})
                together = node.xpath(query, namespaces={"p": "urn:p", "q": "urn:q"})
                assert plain(together) == plain(alone), (query, node)
    assert len(batches) > len(QUERIES)


@pytest.fixture
def index(tmp_path):
    records = "".join(
        f"<v><w><x>{n}</x></w><w><x>{'1' * (n != 700)}</x></w></v>" for n in range(2000)
    )
    with build(f"<r>{records}</r>", tmp_path / "index") as index:
        yield index


def test_nested_loops_take_few_evaluations(index, batches):
    for records in index.xpath("//v"), index.getroot(), reversed(index.getroot()):
        batches.clear()
        found = {w.xpath("string(x[$n])", n=1) for v in records for w in v.xpath("w")}
        assert len(found) == 2001 and len(batches) < 40


def test_an_error_belongs_to_its_own_node(index):
    failed = []
    for number, node in enumerate(index.iter("v")):
        try:
            assert node.xpath("xs:integer(w[2])") == 1
        except xmlindex.QueryError:
            failed.append(number)
    assert failed == [700]


def test_variables_that_are_equal_in_python_are_told_apart(index):
    for node in index.xpath("//v")[:30]:
        found = [node.xpath("string($a)", a=value) for value in (1, True, "1.0", 1.5, [7])]
        assert found == ["1", "true", "1.0", "1.5", "7"]


def test_a_list_is_the_callers_own(index):
    for node in index.xpath("//v")[:30]:
        node.xpath("w/name()").clear()
        assert node.xpath("w/name()") == ["w", "w"]
