"""The public XPath 1.0 cases, in strict mode, comparing node identity and order."""

import hashlib
import json
import math
from collections import defaultdict

import pytest

import xmlindex
from support import shared
from support.building import build

SUITE = shared("suites/xpath")
CASES = defaultdict(list)
for line in (SUITE / "cases.jsonl").read_text(encoding="utf-8").splitlines():
    case = json.loads(line)
    CASES[case["doc"]].append(case)

TESTS = {"element": "*", "text": "text()", "comment": "comment()"}


def suite_paths(index):
    """Every node's path as the suite spells it, by our own path for it."""
    spelled, open_nodes = {}, {}
    for node in index.xpath("/ | //node() | //@* | //namespace::*", strict=True):
        own = node.path
        if node.kind == "document":
            spelled[own], open_nodes[""] = "/", ("", defaultdict(int))
            continue
        parent, _, last = own.rpartition("/")
        prefix, counts = open_nodes[parent]
        if node.kind == "namespace":
            spelled[own] = f"{prefix}/namespace::{node.tag or ''}"
        elif node.kind == "attribute":
            spelled[own] = f"{prefix}/@{last.split(chr(39))[1] if '[' in last else last[1:]}"
        else:
            test = TESTS.get(node.kind, "processing-instruction()")
            counts[test] += 1
            spelled[own] = f"{prefix}/{test}[{counts[test]}]"
            open_nodes[own] = spelled[own], defaultdict(int)
    return spelled


def with_attributes_sorted(paths):
    starts, keyed = {}, []
    for place, path in enumerate(paths):
        owner, marker, name = path.rpartition("/@")
        keyed.append((starts.setdefault(owner, place) if marker else place, name, path))
    return [path for _, _, path in sorted(keyed)]


def answer(index, case, spelled):
    try:
        value = index.xpath(case["query"], namespaces=case["namespaces"], strict=True)
    except xmlindex.QueryError:
        return {"error": True}
    if isinstance(value, bool | str):
        return {"boolean" if isinstance(value, bool) else "string": value}
    if isinstance(value, float):
        special = "NaN" if math.isnan(value) else "-Infinity" if value < 0 else "Infinity"
        return {"number": value if math.isfinite(value) else special}
    paths = with_attributes_sorted([spelled[node.path] for node in value])
    if "sha256" in case["expect"]:
        return {
            "count": len(paths),
            "sha256": hashlib.sha256("\n".join(paths).encode()).hexdigest(),
        }
    return {"nodes": paths}


@pytest.mark.parametrize("document", CASES)
@pytest.mark.parametrize("cut", [False, True], ids=["whole", "cut"])
@pytest.mark.filterwarnings("ignore::xmlindex.XMLIndexWarning")
def test_gives_the_expected_answers(document, cut, tmp_path):
    data = (SUITE / document).read_bytes()
    segment_nodes = max(5, len(data) // 200) if cut else None
    with build(data, tmp_path / "index", segment_nodes=segment_nodes) as index:
        spelled = suite_paths(index)
        for case in CASES[document]:
            assert answer(index, case, spelled) == case["expect"], (case["id"], case["query"])
