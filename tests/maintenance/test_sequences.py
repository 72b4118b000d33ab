"""After any sequence of changes, an index answers as a fresh build of its documents does."""

import os
import random

import numpy as np
import pytest

import xmlindex
from support import building
from support.documents import random_document
from support.queries import random_query
from support.summaries import assert_summary, repetitive_document
from xmlindex.builder import write_index
from xmlindex.inputs.pipeline.running import read_sources
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.options import Reading
from xmlindex.maintenance import changes


class Machine:
    """A folder, its index, and what the index should hold: `texts`, by name and in order."""

    def __init__(self, seed, kinds):
        self.rng, self.kinds = random.Random(seed), kinds
        self.sizes = Sizes(self.rng.choice([8, 30, 120, 1000]))
        self.clock, self.stale = 0, set()
        os.mkdir("d")
        names = [self.write(f"d/{number}.xml") for number in range(4)]
        self.write("d/keep.xml")
        write_index("d", "index", Reading(), summaries=kinds, sizes=self.sizes)
        self.texts = {}
        self.take([*names, "d/keep.xml"])

    def write(self, name):
        make = self.rng.choice([random_document, repetitive_document])
        with open(name, "w", encoding="utf-8") as file:
            file.write(make(self.rng.getrandbits(30), self.rng.choice([1, 3, 10, 40])))
        self.clock += 1
        os.utime(name, (self.clock, self.clock))
        self.stale.add(name)
        return name

    def take(self, names):
        for name in names:
            self.texts.pop(name, None)
            with open(name, encoding="utf-8") as file:
                self.texts[name] = file.read()
            self.stale.discard(name)

    def some_names(self):
        return [f"d/{number}.xml" for number in self.rng.sample(range(9), self.rng.randint(1, 3))]

    def add(self):
        names = [self.write(name) for name in self.some_names()]
        report = xmlindex.add("index", names)
        assert report.changed == [name for name in names if name in self.texts]
        self.take(names)

    def remove(self):
        names = self.rng.sample(list(self.texts), min(len(self.texts), self.rng.randint(1, 4)))
        report = xmlindex.remove("index", names)
        assert report.deleted == [name for name in self.texts if name in names]
        self.texts = {name: text for name, text in self.texts.items() if name not in names}

    def update(self):
        for name in self.some_names():
            if os.path.exists(name) and self.rng.random() < 0.5:
                os.unlink(name)
                self.stale.discard(name)
            else:
                self.write(name)
        gone = [name for name in self.texts if not os.path.exists(name)]
        planned, report = xmlindex.update("index", check=True), xmlindex.update("index")
        assert planned[:3] == report[:3]
        assert (report.deleted, set(report.new + report.changed)) == (gone, self.stale)
        self.texts = {name: text for name, text in self.texts.items() if name not in gone}
        with xmlindex.open("index") as index:
            self.take(index.documents[len(index.documents) - len(self.stale) :])
        assert not self.stale

    def compact(self):
        xmlindex.compact("index")

    def derive(self):
        kind = self.rng.choice(["fb", "forward", "a1"])
        xmlindex.derive("index", [kind])
        self.kinds = list({*self.kinds, kind})


def answer(index, query):
    try:
        result = index.xpath(query)
    except xmlindex.QueryError as error:
        return error.message
    return result.ids.tolist() if isinstance(result, xmlindex.NodeSet) else repr(result)


def outline(index):
    """Of two prefixes for one URI, it may show either."""
    return sorted((row.path.replace("q:", "p:"), row.count) for row in index.outline())


def assert_like_fresh(machine, fresh):
    with xmlindex.open("index") as index, fresh:
        assert index.documents == list(machine.texts)
        assert [node.xml() for node in index.xpath("/")] == [n.xml() for n in fresh.xpath("/")]
        for _ in range(6):
            query = random_query(machine.rng.getrandbits(30))
            assert answer(index, query) == answer(fresh, query), query
        for fact in ("documents", "nodes", "paths"):
            assert index.info()[fact] == fresh.info()[fact]
        assert np.array_equal(index.xpath("//node()").ids, fresh.xpath("//node()").ids)
        assert outline(index) == outline(fresh)
        for kind in ["1", *machine.kinds]:
            assert_summary(index, machine.texts.values(), kind)


@pytest.mark.parametrize("seed", range(int(os.environ.get("XMLINDEX_SEQUENCES", "8"))))
def test_any_sequence_of_changes_equals_a_fresh_build(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if seed % 4 > 1:
        building.fold_small_segments(monkeypatch, 5)
    machine = Machine(seed, ["fb", "a2"] if seed % 2 else [])
    monkeypatch.setattr(
        changes, "read_sources", lambda *a, **k: read_sources(*a, **k, sizes=machine.sizes)
    )
    monkeypatch.setattr(changes, "Sizes", lambda: Sizes(machine.sizes.segment_nodes * 4))
    steps = [machine.add, machine.remove, machine.update] * 3 + [machine.derive, machine.compact]
    for number in range(10):
        machine.rng.choice(steps)()
        assert xmlindex.verify("index").documents == len(machine.texts)
        if machine.texts:
            assert_like_fresh(machine, building.build(machine.texts, f"fresh{number}"))
