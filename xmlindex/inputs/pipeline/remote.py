"""Errands on a Dask cluster, for one large file whose reader stays on this machine.

For a plain file, a worker gets the path, the range and the guessed state. For bzip2 it gets
compressed blocks, and their text stays on the cluster, where the workers that scan it fetch it.
"""

import os
import time
from collections.abc import Callable
from itertools import count, groupby
from typing import Any, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources.compressed.pieces import Begun, Piece, PieceDecoder, begin
from xmlindex.inputs.sources.ranges import FileText, StreamText

PATIENCE = 60.0  # seconds to wait while the cluster has no worker
_ERRANDS_PER_THREAD = 2
_MEMORY_PER_THREAD = 400 << 20
_MOST_UNPACKED = 128 << 20  # from one piece


class ClusterError(Exception):
    """Carries an InputError past the readers, since --skip-bad must not blame a file for it."""


def check_visible(path: str, size: int | None, name: str) -> None:
    """On a worker: refuse a file that is not as the client sees it."""
    if size_of(path) != size:
        message = "a worker does not find this file, or finds one of another size"
        hint = "every worker must see the input files under the same path as this machine"
        raise InputError(message, file=name, hint=hint)


def size_of(path: str | None) -> int | None:
    return os.path.getsize(path) if path and os.path.isfile(path) else None


class Cluster:
    """One build's use of a Dask client."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._numbers = count()
        self.build = os.urandom(8).hex()
        self.threads = self._count_threads()

    def _count_threads(self) -> int:
        return sum(self._client.nthreads().values())

    def submit(self, kind: str, work: Callable[..., Any], *futures: Any, priority: int) -> Any:
        """Pass other arguments in a closure, where Dask does not search them for futures."""
        key = f"xmlindex-{kind}-{self.build}-{next(self._numbers)}"
        return self._client.submit(work, *futures, key=key, priority=priority)

    def fetch(self, future: Any, name: str) -> Any:
        """Wait for the result of work on the file `name`."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return self._awaited(future)
        except KilledWorker:
            hint = "give the workers more memory"
            raise InputError("each worker that read it died", file=name, hint=hint) from None
        except (CancelledError, OSError, ImportError) as error:
            hint = "check that the scheduler is up, and that each worker has this xmlindex"
            raise InputError(f"the cluster failed: {error!r}", hint=hint) from None

    def _awaited(self, future: Any) -> Any:
        # Even a finished result may be lost with its worker, and Dask then waits for another.
        # A transfer that runs out of time starts again, so each try gets twice as long.
        staffed, seconds = time.monotonic(), PATIENCE / 2
        while future.status != "error":
            try:
                if future.done():
                    return future.result(timeout=(seconds := 2 * seconds))
                future.exception(timeout=min(1.0, PATIENCE))
            except TimeoutError:
                self.threads = self._count_threads()
                if self.threads:
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > PATIENCE:
                    hint = "start some with `dask worker ADDRESS`"
                    raise InputError("the cluster has no workers", hint=hint) from None
        return future.result()


class _Unpacked(NamedTuple):
    """A piece's text, and the rest of the work on it, with a size in place of each text."""

    texts: list[bytes]
    outline: Begun | None


def _unpack(piece: Piece, new_decoder: Callable[[], PieceDecoder]) -> _Unpacked:
    begun = begin(piece, new_decoder, _MOST_UNPACKED)
    if begun.rest or begun.error or not begun.decoder.is_between:
        return _Unpacked([], None)  # only this process could go on from there
    texts: list[bytes] = []
    items: list[Any] = []
    for kind, run in groupby(begun.items, type):
        if kind is bytes:
            texts.append(b"".join(run))
            items.append(len(texts[-1]))
        else:
            items += run
    return _Unpacked(texts, begun._replace(items=items))


class _RemoteChunk:
    """Stands for a chunk of text that is on the cluster. It is fetched only if it is read here."""

    def __init__(self, helpers: "ClusterHelpers", future: Any, number: int, size: int) -> None:
        self._helpers, self.future, self.number, self._size = helpers, future, number, size

    def __len__(self) -> int:
        return self._size

    def __bytes__(self) -> bytes:
        return self._helpers.texts_of(self.future)[self.number]

    def __getitem__(self, part: slice) -> bytes:
        return bytes(self)[part]


class _RemoteErrand(NamedTuple):
    future: Any
    result: Callable[[], Any]

    def done(self) -> bool:
        return bool(self.future.done())

    def cancel(self) -> bool:
        return False  # Dask forgets the task once nothing refers to it


class ClusterHelpers:
    """The workers of a cluster, as helpers for the reader of the file `name`."""

    grain = 16

    def __init__(self, cluster: Cluster, name: str) -> None:
        self._cluster, self._name = cluster, name
        self._fetched: tuple[Any, list[bytes]] = None, []

    @property
    def ahead(self) -> int:
        return _ERRANDS_PER_THREAD * max(1, self._cluster.threads)

    @property
    def memory(self) -> int:
        return _MEMORY_PER_THREAD * max(1, self._cluster.threads)

    def offer(self, work: Callable[..., Any], *arguments: Any) -> _RemoteErrand:
        first, *others = arguments
        if isinstance(first, Piece):
            return self._offer_piece(first, others[0])
        if isinstance(first, StreamText):
            future = self._submit_on_chunks(work, first, others)
        else:
            future = self._submit_on_file(work, first, others)
        return _RemoteErrand(future, lambda: self._fetch(future))

    def _submit_on_file(self, work: Callable[..., Any], text: FileText, others: list[Any]) -> Any:
        name = self._name

        def scan() -> Any:
            check_visible(text.path, text.size, name)
            return work(text, *others)

        return self._cluster.submit("scan", scan, priority=2)

    def _submit_on_chunks(
        self, work: Callable[..., Any], text: StreamText, others: list[Any]
    ) -> Any:
        start, chunks = text.contents()
        remote = [chunk for chunk in chunks if isinstance(chunk, _RemoteChunk)]
        futures = list(dict.fromkeys(chunk.future for chunk in remote))
        places = [
            (futures.index(chunk.future), chunk.number)
            if isinstance(chunk, _RemoteChunk)
            else chunk
            for chunk in chunks
        ]

        def scan(*pieces: _Unpacked) -> Any:
            own = (at if isinstance(at, bytes) else pieces[at[0]].texts[at[1]] for at in places)
            return work(StreamText(own, start), *others)

        return self._cluster.submit("scan", scan, *futures, priority=2)

    def _offer_piece(self, piece: Piece, new_decoder: Callable[[], PieceDecoder]) -> _RemoteErrand:
        whole = self._cluster.submit("unpack", lambda: _unpack(piece, new_decoder), priority=1)
        outline = self._cluster.submit("outline", lambda own: own.outline, whole, priority=3)

        def result() -> Begun | None:
            begun: Begun | None = self._fetch(outline)
            numbers = count()
            return begun and begun._replace(
                items=[
                    _RemoteChunk(self, whole, next(numbers), item) if type(item) is int else item
                    for item in begun.items
                ]
            )

        return _RemoteErrand(outline, result)

    def texts_of(self, future: Any) -> list[bytes]:
        if self._fetched[0] is not future:
            self._fetched = future, self._fetch(future).texts
        return self._fetched[1]

    def _fetch(self, future: Any) -> Any:
        try:
            return self._cluster.fetch(future, self._name)
        except InputError as error:
            raise ClusterError(error) from None
