"""An open index, as its results refer to it, and how it crosses to another process."""

import os
from collections import deque
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from xmlindex.errors import QueryError, StoreError
from xmlindex.query.catalog import IndexCatalog
from xmlindex.query.session import Session
from xmlindex.query.source import Source
from xmlindex.results.navigators import SourceNavigator
from xmlindex.store.snapshot import Snapshot

# The openings that have been pickled, or unpickled, in this process, by their tokens.
_travelled: "WeakValueDictionary[bytes, OpenIndex]" = WeakValueDictionary()
# A pool's worker gets one task after another, and should not open the index again for each.
_latest: "deque[OpenIndex]" = deque(maxlen=1)


class SnapshotName(NamedTuple):
    """What identifies a snapshot. A new build reuses commit numbers, but not the file's time."""

    path: str
    commit: int
    checksum: int  # of the manifest
    modified: int  # the data file's time, in nanoseconds
    token: bytes  # of one opening


class OpenIndex(Session):
    """The session of one snapshot, with the navigators of its nodes."""

    def __init__(self, snapshot: Snapshot, path: str) -> None:
        catalog: IndexCatalog[Any]
        if snapshot.manifest.settings.get("graph"):
            from xmlindex.graphs.navigating.catalog import GraphCatalog

            catalog = GraphCatalog(snapshot)
        else:
            from xmlindex.documents.catalog import DocumentCatalog

            catalog = DocumentCatalog(snapshot)
        super().__init__(catalog)
        self.path = path
        self._navigators: WeakValueDictionary[int, SourceNavigator] = WeakValueDictionary()
        self._own_navigator: SourceNavigator | None = None  # kept for what it has cached
        self._name: SnapshotName | None = None

    def navigator(self, source: Source[Any], node_type: type) -> SourceNavigator:
        self.catalog.snapshot.require_open()
        found = self._navigators.get(id(source))
        if found is None:
            found = self._navigators.setdefault(
                id(source), SourceNavigator(self, source, node_type)
            )
            if source is self.catalog.source:
                self._own_navigator = found
        return found

    def close(self) -> None:
        self.catalog.snapshot.close()
        for navigator in list(self._navigators.values()):
            navigator.close()
        self._own_navigator = None

    def source_axes(self, source: Source[Any]) -> tuple[str, ...]:
        """The axes for which `source_for` gives this source again, in another process."""
        if source.serial:
            raise QueryError(
                "nodes that a query has constructed cannot be pickled", hint="pass their .xml()"
            )
        return () if source.names is self.catalog.source.names else ("namespace",)

    def __reduce__(self) -> tuple[Any, ...]:
        snapshot = self.catalog.snapshot
        commit, modified = snapshot.commit, _modified(snapshot)
        name = self._name or SnapshotName(
            self.path, commit, snapshot.manifest.checksum, 0, os.urandom(16)
        )
        self._name, _travelled[name.token] = name, self
        return _reopen, tuple(name._replace(modified=modified))


def _modified(snapshot: Snapshot) -> int:
    return os.fstat(snapshot.environment.descriptor).st_mtime_ns


def _reopen(*fields: Any) -> OpenIndex:
    """The opening that was pickled if this process has it, or else one of the same snapshot."""
    name = SnapshotName(*fields)
    opened = _travelled.get(name.token)
    if opened is None or opened.catalog.snapshot.closed:
        opened = _travelled[name.token] = OpenIndex(_same_snapshot(name), name.path)
        opened._name = name
        _latest.append(opened)
    return opened


def _same_snapshot(name: SnapshotName) -> Snapshot:
    gone = StoreError(
        f"these results are of a snapshot of {name.path} that is gone: the index has changed",
        hint="keep the Index open while other processes use its results, or run the query again",
    )
    snapshot = Snapshot(name.path)
    if snapshot.commit > name.commit:
        snapshot.close()
        try:
            snapshot = Snapshot(name.path, name.commit)
        except StoreError:
            raise gone from None
    elif snapshot.commit < name.commit or _modified(snapshot) != name.modified:
        snapshot.close()
        raise gone
    if snapshot.manifest.checksum != name.checksum:
        snapshot.close()
        raise gone
    return snapshot
