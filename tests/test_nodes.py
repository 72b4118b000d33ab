"""A NodeSet as a Python sequence, and as a set."""

import operator
from itertools import product

import numpy as np
import pytest

import xmlindex
from support.building import build


def test_slices_are_those_of_a_list(tmp_path):
    texts = [str(n) for n in range(30)]
    ends = (None, 0, 4, 29, 10**30, -1, -7, -(10**30))
    with build(f"<r><v>{'</v><v>'.join(texts)}</v></r>", tmp_path / "index", 40) as index:
        nodes = index.xpath("//v")
        for chosen in (slice(*given) for given in product(ends, ends, (None, 3, 10**30))):
            assert nodes[chosen].strings() == texts[chosen], chosen
        for wrong in ("v", 1.0, slice(1.5)):
            with pytest.raises(TypeError):
                nodes[wrong]


QUERIES = ["//v", "//v[. > 9]", "//v[. mod 3 = 0]/text() | /r", "//none", "//v[2] | //namespace::*"]


def test_set_operations_are_those_of_python_in_document_order(tmp_path):
    values = "".join(f"<v>{n}</v>" for n in range(30))
    with build(f"<r>{values}</r>", tmp_path / "index", 40) as index:
        order = [node.path for node in index.xpath("//node() | //namespace::*")]
        for first, second in product(map(index.xpath, QUERIES), repeat=2):
            for operation in operator.or_, operator.and_, operator.sub:
                expected = operation(*({node.path for node in each} for each in (first, second)))
                found = [node.path for node in operation(first, second)]
                assert found == [path for path in order if path in expected]


def test_a_set_can_be_gathered_in_a_loop(tmp_path):
    values = "".join(f"<v>{n}</v>" for n in range(600))
    with build(f"<r>{values}</r>", tmp_path / "index") as index:
        found = index.xpath("//none")
        for node in index.xpath("//v"):
            found |= node
        assert found.strings() == [str(n) for n in range(600)]
        with pytest.raises(TypeError):
            found | {1}
        with xmlindex.open(tmp_path / "index") as other, pytest.raises(xmlindex.QueryError):
            found & other.xpath("//v")


def test_numpy_takes_a_node_as_one_object(tmp_path):
    with build("<r><a><b/><b/></a><a><b/><b/></a><c/></r>", tmp_path / "index") as index:
        for nodes in index.xpath("//a"), index.xpath("/r/*"):
            assert np.array(list(nodes)).tolist() == np.array(nodes).tolist() == list(nodes)
