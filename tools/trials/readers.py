"""Readers against a writer. Each must see one commit, whole, for as long as it stays open."""

import io
import os
import random
import time
from functools import partial
from pathlib import Path

import xmlindex
from trials.frame import FAILED, Child, Tally, document

_DOCUMENTS = 6
_ITEMS = 300


def _stream(version: int) -> io.BytesIO:
    """Version n replaces version n - 6, so a commit holds six versions in a row."""
    stream = io.BytesIO(_text(version).encode())
    stream.name = f"{version % _DOCUMENTS}.xml"
    return stream


def _text(version: int) -> str:
    return f'<v n="{version}">{document(version, _ITEMS)}</v>'


def _write(index: Path, seed: int, until: float) -> int:
    rng, version = random.Random(seed), _DOCUMENTS
    while time.monotonic() < until:
        if rng.random() < 0.1:
            xmlindex.compact(index)
        if rng.random() < 0.1:
            streams = [_stream(version - back) for back in reversed(range(_DOCUMENTS))]
            xmlindex.build(streams, index, force=True).close()
        else:
            xmlindex.add(index, _stream(version), force=True)
        version += 1
    return version - _DOCUMENTS


def _read(index: Path, seed: int, until: float, may_write: bool) -> int | str:
    if not may_write:
        os.access = lambda *_, **__: False  # permissions would not stop root
    rng, latest, rounds = random.Random(seed), 0, 0
    while time.monotonic() < until:
        with xmlindex.open(index) as opened:
            time.sleep(rng.random() ** 4 * 0.5)
            first = int(opened.xpath("number(/v/@n)"))
            if first < latest:
                return f"{FAILED}: an older commit came back"
            expected = list(map(_text, range(first, first + _DOCUMENTS)))
            if [node.xml() for node in opened.xpath("/v")] != expected:
                return f"{FAILED}: a wrong answer"
        latest, rounds = first, rounds + 1
    return rounds


def run(folder: Path, seed: int, seconds: float, readers: int = 8) -> Tally:
    """Every other reader acts as if it had no write permission."""
    index, tally = folder / "index", Tally()
    xmlindex.build(list(map(_stream, range(_DOCUMENTS))), index).close()
    until = time.monotonic() + seconds
    children = [("commits", Child(partial(_write, index, seed, until), seconds + 60))]
    for number in range(readers):
        read = partial(_read, index, seed + number, until, may_write=number % 2 == 0)
        children.append(("snapshots read", Child(read, seconds + 60)))
    for name, child in children:
        outcome = child.outcome()
        tally += {name: int(outcome)} if outcome.isdigit() else {outcome: 1}
    xmlindex.verify(index)
    return tally
