"""The manifest's record of the value, word and substring indexes. Every change imports this."""

from typing import Any, TypedDict

from xmlindex.errors import damaged
from xmlindex.store.manifest import Manifest

SETTING = "postings"
PREFIX = "postings/"  # of the names of their attachments
# Each kind's unit is a block of 2**bits slots. A larger one makes the index smaller, and leaves
# more values to be tested. Words have single slots, so that most need no test at all.
UNIT_BITS = {"values": 6, "words": 0, "substrings": 3}
KINDS = tuple(UNIT_BITS)


class IndexEntry(TypedDict):
    on: list[str]  # the paths that were asked for; none stands for all
    runs: list[int]
    unicode: str  # the version that gave all its lower case; empty if that was not just one


def catalog_of(manifest: Manifest) -> dict[str, IndexEntry]:
    catalog: dict[str, IndexEntry] = manifest.settings.get(SETTING, {})
    if not isinstance(catalog, dict) or not all(map(_is_sound, catalog, catalog.values())):
        raise damaged("its list of indexes is malformed")
    return catalog


def _is_sound(kind: str, entry: Any) -> bool:
    return (
        kind in KINDS
        and isinstance(entry, dict)
        and isinstance(entry.get("unicode"), str)
        and all(
            isinstance(entry.get(name), list) and all(type(item) is wanted for item in entry[name])
            for name, wanted in (("on", str), ("runs", int))
        )
    )


def run_name(kind: str, number: int) -> str:
    """The start of the names of a run's attachments."""
    return f"{PREFIX}{kind}/{number}/"


def described(manifest: Manifest) -> dict[str, dict[str, Any]]:
    """Each index's paths and size, as `info` gives them."""

    def size(prefix: str) -> int:
        attachments = manifest.attachments.items()
        return sum(one.stored_bytes for name, one in attachments if name.startswith(prefix))

    return {
        kind: {"on": list(entry["on"]), "bytes": size(f"{PREFIX}{kind}/")}
        for kind, entry in catalog_of(manifest).items()
    }
