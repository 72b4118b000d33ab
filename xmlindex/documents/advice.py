"""What `--explain` says of the indexes: which a query used, and which would have helped it."""

from collections.abc import Iterator

from xmlindex.base.platform import shell_word
from xmlindex.base.text import counted
from xmlindex.documents.model import Tree
from xmlindex.store.labels import TEXT

# A scan of fewer values takes about as long as a look-up.
MANY_VALUES = 50_000
_MOST_NAMES = 4


def index_notes(tree: Tree) -> Iterator[str]:
    snapshot, table = tree.snapshot, tree.table
    for (kind, outcome), paths in list((snapshot.usage.lookups or {}).items()):
        where = counted(len(paths), "path")
        if outcome == "used":
            yield f"index: {kind}, looked up for {where}"
        elif outcome == "declined":
            yield f"index: {kind} not used, as a scan of {where} is cheaper"
        elif table.counts[list(paths)].sum() >= MANY_VALUES:
            owners = (int(table.parents[p]) if table.kinds[p] == TEXT else p for p in paths)
            names = sorted({f"//{tree.locator.step(table.label(path))}" for path in owners})
            is_plain = len(names) <= _MOST_NAMES and not any("[" in name for name in names)
            flags = "".join(f" --on {shell_word(name)}" for name in names if is_plain)
            yield f"hint: `xmlindex derive {shell_word(snapshot.path)} {kind}{flags}` would help"
