"""What the manifest says about the summaries of documents. Reading it needs no numpy."""

from typing import TypedDict

from xmlindex.store.manifest import Manifest

# Starts the name of every attachment that this package writes.
PREFIX = "summaries/"
# Each of these needs the other's table to stay current, so they are computed and stored together.
SUBTREE_KINDS = ("forward", "fb")


class Catalog(TypedDict):
    kinds: list[str]  # that were asked for
    rows: dict[str, int]  # of each stored column
    empty: dict[str, int]  # by kind, the blocks that removals have left without nodes


def catalog_of(manifest: Manifest) -> Catalog:
    catalog: Catalog = manifest.settings.get("summaries") or Catalog(kinds=[], rows={}, empty={})
    return catalog


def built_kinds(manifest: Manifest) -> list[str]:
    return ["1", *catalog_of(manifest)["kinds"]]
