"""The manifest's record of which summaries exist. A plain build imports this, so no numpy."""

from typing import TypedDict

from xmlindex.store.manifest import Manifest

# The name of every attachment that holds part of a summary starts with this.
PREFIX = "summaries/"
# Updating either of these needs the table of the other, so they are computed and stored together.
SUBTREE_KINDS = ("forward", "fb")


class SummaryCatalog(TypedDict):
    kinds: list[str]  # the kinds that the user asked for
    rows: dict[str, int]  # the length of each stored column
    empty: dict[str, int]  # by kind, the blocks that removals have left without nodes


def catalog_of(manifest: Manifest) -> SummaryCatalog:
    return manifest.settings.get("summaries") or SummaryCatalog(kinds=[], rows={}, empty={})


def built_kinds(manifest: Manifest) -> list[str]:
    return ["1", *catalog_of(manifest)["kinds"]]
