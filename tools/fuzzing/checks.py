"""What must hold for any input. Each check is a function of its seed alone."""

from collections.abc import Callable
from random import Random
from typing import Any

from lxml import etree

from fuzzing import mutation
from support.events import END, lxml_events, read_raw, replay, simplified
from xmlindex import InputError, QueryError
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
            etree.Element(label.local or "x").text = value
            assert label.kind != labels.ATTRIBUTE or label.name != "xmlns", text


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
    "xpath": check_xpath,
}
