"""Flip bits in an index and cut it off. It must give an error or the right answers."""

import random
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import xmlindex
from trials.frame import FAILED, INDEXES, Child, Tally, build, digest, write_files
from trials.frozen import thawed

_PAGE = 4096
_META_BYTES = 152
_TREE_FLAGS = (b"\1\0", b"\2\0")  # of a branch and of a leaf


def documents_index(folder: Path, seed: int, items: int) -> Path:
    """An index that has been updated, so that its free pages hold valid but stale records."""
    index = folder / "documents"
    files = write_files(folder / "files", seed, 5, items)
    build(folder / "files", index, f"fb,a1,{INDEXES}")
    for file in files[:3]:
        file.write_text(file.read_text().replace("<price>1", "<price>2"))
        xmlindex.add(index, file)
    return index


def graph_index(folder: Path, seed: int, items: int) -> Path:
    rng, nodes = random.Random(seed), range(1, 2 * items)
    rows = [f"{rng.randrange(node)},{node},{'abc'[node % 3]}\n" for node in [*nodes, *nodes]]
    (folder / "edges.csv").write_text("".join(rows))
    columns = "parent=1,child=2,label=3"
    xmlindex.build_graph(folder / "edges.csv", folder / "graph", columns=columns).close()
    return folder / "graph"


def indexes(folder: Path, seed: int, items: int, rounds: int) -> Iterator[tuple[Path, int]]:
    """Indexes of documents and of graphs, in every format, each with its share of the rounds."""
    yield documents_index(folder, seed, items), rounds - 5 * (rounds // 8)
    yield graph_index(folder, seed, items), rounds // 8
    for name, eighths in ("shapes-2", 2), ("documents-1", 1), ("graph-1", 1):
        yield thawed(name, folder), eighths * (rounds // 8)


def structure(data: bytes) -> list[int]:
    """The places of LMDB's own bytes. No checksum covers them, and blind flips seldom hit them."""
    places = [*range(_META_BYTES), *range(_PAGE, _PAGE + _META_BYTES)]
    for start in range(2 * _PAGE, len(data), _PAGE):
        if int.from_bytes(data[start : start + 8], "little") != start // _PAGE:
            continue
        places += range(start, start + 16)
        if data[start + 10 : start + 12] in _TREE_FLAGS:
            for slot in range(16, int.from_bytes(data[start + 12 : start + 14], "little"), 2):
                node = start + int.from_bytes(data[start + slot : start + slot + 2], "little")
                places += [start + slot, start + slot + 1, *range(node, min(node + 28, len(data)))]
    return places


def judge(index: Path, expected: str) -> str:
    try:
        xmlindex.verify(index)
        is_verified = True
    except xmlindex.StoreError:
        is_verified = False
    try:
        if digest(index) != expected:
            return f"{FAILED}: a wrong answer"
    except xmlindex.StoreError:
        return f"{FAILED}: verify missed the damage" if is_verified else "error"
    return "right answers" if is_verified else "right answers, and verify objects"


def flipped(data: bytes, place: int, bit: int) -> bytes:
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def run(folder: Path, seed: int, rounds: int, items: int = 400) -> Tally:
    rng, tally, copy = random.Random(seed), Tally(), folder / "copy"
    for index, share in indexes(folder, seed, items, rounds):
        data, expected = (index / "data.mdb").read_bytes(), digest(index)
        xmlindex.verify(index)
        places = structure(data)
        for number in range(share):
            kind = ("cut", "flip", "flip", "flip in LMDB's pages", "flip in LMDB's pages")[
                number % 5
            ]
            place = rng.choice(places) if "LMDB" in kind else rng.randrange(len(data))
            bit = rng.randrange(8)
            shutil.rmtree(copy, ignore_errors=True)
            shutil.copytree(index, copy)
            damaged = data[:place] if kind == "cut" else flipped(data, place, bit)
            (copy / "data.mdb").write_bytes(damaged)
            outcome = Child(partial(judge, copy, expected)).outcome()
            where = f" at {index.name} byte {place} bit {bit}" * outcome.startswith(FAILED)
            tally[f"{outcome} ({kind}{where})"] += 1
    return tally
