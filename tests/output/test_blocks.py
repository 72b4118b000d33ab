"""Exports of a summary, read back by other programs."""

import csv
import io
import json
import shutil
import subprocess

import numpy as np
import pytest

from support.building import build
from support.summaries import repetitive_document
from xmlindex import InputError
from xmlindex.output import blocks
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, Label, Labels

NAMES = ['say "hi"', "back\\N\\", "<b>&amp;</b>", "=1+1", "-2", "日本 é", "a\tb\nc\x1b[0m", "]]>"]
SHOWN = [*NAMES[:6], r"a\tb\nc\x1b[0m", "]]>", "@id"]


def awkward(format):
    labels = [*(Label(ELEMENT, name) for name in NAMES), Label(ATTRIBUTE, "id")]
    numbers = np.arange(len(labels))
    names = Labels([label.encode() for label in labels])
    graph = blocks.BlockGraph(names, numbers, numbers + 1, np.array([[0, 0], [0, 8], [3, 1]]))
    return b"".join(blocks.export(graph, format))


def tsv_rows(data):
    return list(csv.DictReader(io.StringIO(data.decode()), dialect="excel-tab"))


def test_tsv_has_no_cell_that_a_spreadsheet_would_run():
    rows = tsv_rows(awkward("tsv"))
    assert [row["name"] for row in rows] == [*SHOWN[:3], "'=1+1", "'-2", *SHOWN[5:8], "id"]
    assert [row["kind"] for row in rows[-2:]] == ["element", "attribute"]
    assert [row["children"] for row in rows[:4]] == ["0 8", "", "", "1"]


def test_json_keeps_every_character():
    rows = list(map(json.loads, awkward("json").splitlines()))
    assert [row["label"] for row in rows] == [*NAMES, "@id"]
    assert rows[3] == {"block": 3, "label": "=1+1", "nodes": 4, "children": [1]}


def test_networkx_reads_graphml():
    networkx = pytest.importorskip("networkx")
    graph = networkx.read_graphml(io.BytesIO(awkward("graphml")), node_type=int)
    assert [graph.nodes[block]["label"] for block in range(9)] == SHOWN
    assert graph.nodes[8]["nodes"] == 9
    assert sorted(graph.edges) == [(0, 0), (0, 8), (3, 1)]


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_the_names_as_they_are():
    drawn = subprocess.run(["dot", "-Tjson"], input=awkward("dot"), capture_output=True, check=True)
    graph = json.loads(drawn.stdout)
    texts = [[op["text"] for op in node["_ldraw_"] if "text" in op] for node in graph["objects"]]
    assert texts == [[name, str(block + 1)] for block, name in enumerate(SHOWN)]
    assert len(graph["edges"]) == 3


def test_an_export_in_many_pieces_is_the_whole_summary(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_LINES_AT_ONCE", 5)
    with build(repetitive_document(1), tmp_path / "index", summaries="forward") as index:
        summary = index.summary("forward")
        rows = list(map(json.loads, b"".join(summary.export("json")).splitlines()))
        assert [row["label"] for row in rows] == summary.labels
        assert [row["nodes"] for row in rows] == summary.sizes.tolist()
        edges = [[row["block"], child] for row in rows for child in row["children"]]
        assert edges == summary.edges.tolist()
        with pytest.raises(InputError, match="tsv, json, dot, graphml"):
            summary.export("svg")
