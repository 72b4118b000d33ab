"""What must hold for any input. Each check is a function of its seed alone."""

import bz2
import gzip
import tempfile
from collections.abc import Callable
from functools import cache
from io import BytesIO
from pathlib import Path
from random import Random
from typing import Any

import zstandard
from lxml import etree

from fuzzing import decoders, mutation
from support import archives
from support.documents import random_document
from support.events import END, lxml_events, read_raw, replay, simplified, write_files
from support.splitting import PADDING, EagerHelpers, outcome, trapped_document, unpacked, xz_blocks
from xmlindex import InputError, QueryError
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.xml.faults import FAULTS
from xmlindex.query.compile.binder import compile_query
from xmlindex.query.compile.scope import Options, Target
from xmlindex.query.syntax.tree import Dialect
from xmlindex.store import labels
from xmlindex.store.segment.packing import pack


def _read(rng: Random, text: bytes, **flags: Any) -> Any:
    """Parses `text` with random sizes of segments and reads. Returns the events, or the error."""
    sizes = {
        "segment_nodes": rng.choice((1, 30, 500, 1 << 20) if len(text) < 2000 else (500, 1 << 20)),
        "chunk_bytes": rng.choice((1, 5, 16, 100, 1 << 16) if len(text) < 2000 else (333, 1 << 16)),
    }
    try:
        segments = read_raw(text, **sizes, **flags)
    except InputError as error:
        return error
    for raw in segments[:3]:
        pack(raw)
    return replay(segments)


def check_scanner(seed: int) -> None:
    """The scanner agrees with lxml, and its errors do not depend on the size of its reads."""
    rng = Random(seed)
    text = b"".join(mutation.document(rng))
    ours = _read(rng, text, strict=True)
    try:
        theirs = lxml_events(text)
    except (etree.XMLSyntaxError, OSError) as error:
        if _is_quirk(str(error)):
            return
        assert isinstance(ours, InputError), f"lxml says {error}: {text!r}"
        again = _read(rng, text, strict=True)
        assert str(again) == str(ours), f"{ours} or {again}: {text!r}"
        return
    if isinstance(ours, InputError):
        # libxml2 takes a NUL after the root for the end of the file.
        assert b"\0" in text, f"{ours}: {text!r}"
    else:
        assert simplified(ours) == theirs, text


def _is_quirk(complaint: str) -> bool:
    """Whether lxml is refusing a document that is well-formed."""
    quirks = ("not a valid URI", "amplification", "Excessive depth", "Name too long")
    return any(quirk in complaint for quirk in quirks)


def check_repair(seed: int) -> None:
    """A repair is reported if and only if it was needed, and its result is fit for XML."""
    rng = Random(seed)
    prolog, content = mutation.document(rng)
    if rng.random() < 0.3:
        prolog = mutation.mutated(rng, prolog, mutation.XML_TOKENS)
    text, notes = prolog + content, Notes()
    if rng.random() < 0.4:
        text = mutation.surrounded(rng, [text, b"<e>\x87\x40&#1;</e>"][: rng.randint(1, 2)])
    flags = {"multi_document": rng.random() < 0.3}
    repaired, plain = _read(rng, text, repair=True, notes=notes, **flags), _read(rng, text, **flags)
    if not isinstance(plain, InputError):
        # lxml takes a few declarations that pyexpat does not, and --repair leaves those out.
        if FAULTS["doctype"].repair not in notes.repairs:
            assert repaired == plain and not notes.repairs, text
    elif not isinstance(repaired, InputError):
        assert notes.repairs, f"{plain}: {text!r}"
        assert _read(rng, text, repair=True, **flags) == repaired, text
        for label, value in (event for event in repaired if event is not END):
            # lxml raises ValueError for a name or a character that XML does not allow.
            etree.Element(label.local or "x").text = None if notes.has_xml_1_1 else value
            if label.kind == labels.COMMENT:
                etree.Comment(value)
            assert label.kind != labels.ATTRIBUTE or label.name != "xmlns", text


def check_salvage(seed: int) -> None:
    """What is kept of a cut-off text is the start of the whole, however it is read."""
    rng = Random(seed)
    flags = {"multi_document": rng.random() < 0.3, "repair": rng.random() < 0.3}
    text = b"".join(mutation.document(rng)) * (1 + flags["multi_document"])
    cut, notes = text[: rng.randrange(len(text) + 1)], Notes()
    whole, kept = _read(rng, text, **flags), _read(rng, cut, salvage=True, notes=notes, **flags)
    if isinstance(whole, InputError) or (flags["repair"] and isinstance(kept, InputError)):
        return
    assert not isinstance(kept, InputError), f"{kept}: {cut!r}"
    assert _read(rng, text, salvage=True, **flags) == whole, text
    assert _read(rng, cut, salvage=True, **flags) == kept, cut
    assert notes.bad or kept == _read(rng, cut, **flags), cut
    while kept and kept[-1] is END:
        kept.pop()
    assert kept[:-1] == whole[: len(kept)][:-1], cut  # the last text may have gone on


def check_skipping(seed: int) -> None:
    """With --skip-bad, each text gives just what it gives alone, or nothing and a note."""
    rng = Random(seed)
    flags = {name: rng.random() < 0.3 for name in ("repair", "salvage", "multi_document")}
    texts = {f"{n}.xml": b"".join(mutation.document(rng))[:3000] for n in range(4)}
    alone = [_read(rng, archives.tarred({name: texts[name]}), **flags) for name in texts]
    notes = Notes()
    together = _read(rng, archives.tarred(texts), skip_bad=True, notes=notes, **flags)
    good = [events for events in alone if not isinstance(events, InputError)]
    assert together == [event for events in good for event in events], texts
    assert len(notes.bad) >= len(texts) - len(good), texts


def check_splitting(seed: int) -> None:
    """Splitting a document changes no node, repair or error, and helpers change no segment."""
    rng = Random(seed)
    text = trapped_document(seed, 300, line_end=rng.choice(("\n", "\r\n", "\r", ""))).encode()
    if rng.random() < 0.2:
        text = text.replace(b"1.0", b"1.1", 1)
    head = len(PADDING) + 3000
    text = text[:head] + mutation.mutated(
        rng, text[head:], mutation.XML_TOKENS + mutation.RECORD_TOKENS
    )
    flags = {"repair": rng.random() < 0.6, "keep_entity_names": rng.random() < 0.1}
    sizes = Sizes(rng.choice((150, 400, 2000)), sample_bytes=rng.randrange(500, 1500))
    whole, alone, helped = (
        outcome([BytesIO(text)], own, jobs=jobs, **flags)
        for own, jobs in (
            (Sizes(), 1),
            (sizes, 1),
            (sizes._replace(chunk_bytes=rng.choice((1000, 1 << 16))), rng.randint(2, 5)),
        )
    )
    assert alone == helped, seed
    if isinstance(whole, str):
        assert alone == whole, f"{whole} or {alone}"
    else:
        assert alone[1] == whole[1], f"{whole[1]} or {alone[1]}"
        parted = read_raw(text, **sizes._asdict(), **flags)
        assert replay(parted) == replay(read_raw(text, **flags)), seed


def check_pieces(seed: int) -> None:
    """Helpers change neither what decompression gives nor its error, and damage is noticed."""
    rng = Random(seed)
    parts = [random_document(rng.random(), 20).encode() for _ in range(rng.randint(1, 6))]
    checked = zstandard.ZstdCompressor(write_checksum=True).compress
    packed = [b"".join(map(compress, parts)) for compress in (bz2.compress, gzip.compress, checked)]
    for whole in (*packed, xz_blocks(parts)):
        data, size = whole[:10] + mutation.damaged(rng, whole[10:]), rng.choice((8, 100, 1 << 18))
        text, error = unpacked(data, size)
        assert (text, error) == unpacked(data, size, EagerHelpers(), rng.randint(1, 999)), data
        assert error or b"".join(parts).startswith(text), data


@cache
def _archives() -> tuple[list[bytes], set[str]]:
    """Archives of every kind and method, and the values in them."""
    files = {f"d/{n}.xml": random_document(n, 8).encode() for n in range(3)} | {"e.xml": b""}
    packed = [archives.seven_zipped(files, method) for method in archives.SEVEN_ZIP_METHODS]
    packed += [archives.seven_zipped(files, packs_header=True), archives.deflated64(files)]
    packed += [archives.zipped(files, method) for method in (0, 8, 12, 14)]
    packed += [archives.zipped_to_pipe(files), gzip.compress(archives.tarred(files), mtime=0)]
    packed += [archives.packed_zip(files, 93, zstandard.compress)]
    return packed, {event[1] for event in replay(read_raw(packed[0])) if event is not END}


def check_archives(seed: int) -> None:
    """Damage gives an InputError or a note. Unless a checksum was forged, it changes no value."""
    rng = Random(seed)
    packed, values = _archives()
    flags = {"skip_bad": rng.random() < 0.5, "salvage": rng.random() < 0.3}
    for data in rng.sample(packed, 4):
        is_forged = data.startswith(b"7z") and rng.random() < 0.6
        if is_forged:
            streams, header = archives.split_7z(data)
            data = archives.joined_7z(streams, mutation.damaged(rng, header))
        elif rng.random() < 0.8:
            data = mutation.damaged(rng, data)
        else:
            data = data[: rng.randrange(len(data))]
        events = _read(rng, data, **flags)
        if not (isinstance(events, InputError) or is_forged or flags["salvage"]):
            nodes = (event for event in events if event is not END)
            assert {value for label, value in nodes if label.kind != labels.DOCUMENT} <= values, (
                data
            )


def check_xinclude(seed: int) -> None:
    """XIncludes give an InputError or sound segments, the same however they are read."""
    rng = Random(seed)
    files = {
        name: mutation.including(rng, first)
        for name, first in (("a.xml", 1), ("b.xml", 5), ("c.xml", 8))
    }
    if rng.random() < 0.1:
        files["c.xml"] = mutation.including(rng, 0)
    with tempfile.TemporaryDirectory() as folder:
        path = write_files(Path(folder), files) / "a.xml"
        flags = {"xinclude": True, "allow_files": folder}
        try:
            events = replay(read_raw(path, **flags))
        except InputError:
            return
        assert events == replay(read_raw(path, segment_nodes=5, chunk_bytes=7, **flags)), files


def check_xpath(seed: int) -> None:
    """A query parses, or gets a QueryError that can be shown."""
    rng = Random(seed)
    for _ in range(10):
        query = mutation.query(rng)
        try:
            compile_query(query, Options(rng.choice(list(Dialect))), Target())
        except QueryError as error:
            assert str(error) and 0 <= (error.position or 0) <= len(query), repr(query)


CHECKS: dict[str, Callable[[int], None]] = {
    "scanner": check_scanner,
    "repair": check_repair,
    "salvage": check_salvage,
    "skipping": check_skipping,
    "splitting": check_splitting,
    "pieces": check_pieces,
    "archives": check_archives,
    "xinclude": check_xinclude,
    "xpath": check_xpath,
    "segment": decoders.check_segment,
    "manifest": decoders.check_manifest,
}
