"""The part of `verify` that checks the indexes, by making each segment's records again."""

from unicodedata import unidata_version

from xmlindex.base import threads
from xmlindex.errors import InputError, damaged
from xmlindex.indexes.key_ranges import PAST_ALL_KEYS, KeyRange
from xmlindex.indexes.postings import _pages
from xmlindex.indexes.postings.catalog import IndexEntry, catalog_of, run_name
from xmlindex.indexes.postings.coverage import Coverage
from xmlindex.indexes.postings.runs import PostingsRun, read_page
from xmlindex.indexes.postings.upkeep import invert
from xmlindex.store.snapshot import Snapshot


def check(snapshot: Snapshot) -> None:
    """Raise a StoreError at the first damage."""
    for kind, entry in catalog_of(snapshot.manifest).items():
        _check_index(snapshot, kind, entry)


def _check_index(snapshot: Snapshot, kind: str, entry: IndexEntry) -> None:
    manifest = snapshot.manifest
    try:
        coverage = Coverage(manifest, entry["on"])
    except InputError:
        raise damaged(f"the paths of the {kind} index are malformed") from None
    stored: dict[int, int] = {}
    for number in entry["runs"]:
        run = PostingsRun(snapshot, run_name(kind, number))
        sums, blobs = _checksums(run), run.segments().keys()
        if sums.keys() - blobs or blobs & stored.keys():
            raise damaged(f"the runs of the {kind} index do not match their segments")
        stored |= {blob: sums.get(blob, 0) for blob in blobs}

    def is_right(position: int) -> bool:
        blob = manifest.segments[position].blob
        sums: dict[int, int] = {}
        segment = snapshot.open_segment(position, snapshot.paths.kind_bytes)
        for pages in invert(kind, segment, blob, coverage):
            for page in pages:
                _pages.add_checksums(page, b"", sums)
        return stored[blob] == sums.get(blob, 0)

    if not all(segment.blob in stored for segment in manifest.segments):
        raise damaged(f"the {kind} index lacks a segment")
    for position, verdict in enumerate(
        threads.adaptive_map(is_right, range(len(manifest.segments)))
    ):
        if not verdict:
            cause = ""
            if kind == "values" and entry["unicode"] != unidata_version:
                cause = ", perhaps only as another version of Unicode made it; derive it again"
            raise damaged(f"the {kind} index does not match segment {position}{cause}")


def _checksums(run: PostingsRun) -> dict[int, int]:
    """By blob. It also checks the directories against the pages."""
    sums: dict[int, int] = {}
    parts, last = run.parts, b""
    for part in range(len(parts)):
        pages = run.directory(part)
        if not len(pages) or (pages[0], sum(pages.sizes)) != (parts[part], parts.sizes[part]):
            raise damaged("the directories of an index do not agree")
    places, keys = run.locate(KeyRange(b"", PAST_ALL_KEYS)), run.listing()
    for key, _ in keys:
        place = next(places, None)
        if place is None or _pages.first_key(page := read_page(run.contents, place)) != key:
            raise damaged("a directory of an index does not match its pages")
        last = _pages.add_checksums(page, last, sums)
    return sums
