"""Holding segments back until it is known whether the file that they came from is kept."""

from collections.abc import Iterator
from typing import IO, Generic, TypeVar

from xmlindex.store.segment.raw import Verdict

Held = TypeVar("Held")
_IN_MEMORY = 1 << 23


class Holdback(Generic[Held]):
    """Takes a sequence of segments and verdicts, and gives out the segments that are kept.

    Those that wait go to a nameless temporary file in the folder `tmp`, once they are many.
    """

    def __init__(self, tmp: str | None = None) -> None:
        self._tmp = tmp
        self._file: IO[bytes] | None = None
        self._starts: list[int] = []  # in the file, of each HOLD that is open

    def put(self, item: Held | Verdict) -> Iterator[Held]:
        if self._file is None and not isinstance(item, Verdict):
            yield item
            return
        import pickle
        import tempfile

        if self._file is None:
            self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=self._tmp)  # noqa: SIM115
        file = self._file
        if item is Verdict.HOLD:
            self._starts.append(file.tell())
        elif item is Verdict.DROP:
            file.truncate(file.seek(self._starts.pop()))
        elif item is Verdict.KEEP:
            self._starts.pop()
        else:
            pickle.dump(item, file)
        if not self._starts:
            self._file, end = None, file.tell()
            with file:
                file.seek(0)
                while file.tell() < end:
                    yield pickle.load(file)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
