"""The public graph files: their counts, and networkx's reading of them."""

import json
import re
from functools import partial

import pytest

from support import shared
from support.graphs import contents
from xmlindex import InputError
from xmlindex.graph_builder import write_graph

SUITE = shared("suites/graphs")


def cases(name, format=None):
    every = map(json.loads, (SUITE / name).read_text().splitlines())
    return [case for case in every if format in (None, case["format"])]


@pytest.mark.parametrize("case", cases("graph-cases.jsonl", "obo"), ids=lambda case: case["id"])
def test_obo_counts(tmp_path, case):
    stored = contents(tmp_path, path := SUITE / case["file"])
    labels = list(stored.labels.values())
    assert (len(labels), len(stored.edges)) == (case["nodes"], case["is_a"])
    assert labels.count("obsolete") == case["obsolete"]
    # The suite counts lines, and two relations may join the same terms.
    terms = re.findall(r"\[Term\]\nid: (\S+)([^\0]*?)\n\n", path.read_text() + "\n\n")
    link = r"\n(?:is_a:|relationship: \S+) (\S+)"
    edges = [(parent, id) for id, tags in terms for parent in re.findall(link, tags)]
    assert len(edges) == case["edges"]
    assert contents(tmp_path, path, relations="all").edges == set(edges)


@pytest.mark.parametrize("case", cases("graph-cases.jsonl", "graphml"), ids=lambda case: case["id"])
def test_graphml_counts(tmp_path, case):
    networkx = pytest.importorskip("networkx", reason="needs networkx, of the extra `test`")
    stored = contents(tmp_path, SUITE / case["file"])
    assert len(stored.labels) == case["nodes"]
    # The suite counts parallel edges apart, and so does networkx; the index keeps one.
    edges = list(networkx.read_graphml(SUITE / case["file"]).edges()) if case["edges"] else []
    assert (len(edges), stored.edges) == (case["edges"], set(edges))


def test_rdf_verdicts_and_counts(tmp_path):
    pytest.importorskip("pyoxigraph", reason="needs the extra `rdf`")
    every = cases("rdf-cases.jsonl")
    assert len(every) == 383
    for case in every:
        build = partial(write_graph, SUITE / case["file"], tmp_path / case["id"], quiet=True)
        if case["expect"] == "reject":
            with pytest.raises(InputError):
                build()
        else:
            edges = build().edges
            assert case["triples"] in (None, edges / 2), case["id"]
