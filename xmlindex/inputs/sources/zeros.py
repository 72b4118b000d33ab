"""The zeros that a crash or an unfinished download leaves in the place of a file's end."""

from collections.abc import Iterator

LONG_RUN = 64  # more zeros than any compressed format or archive but tar ends with
_CHUNK_SIZE = 1 << 18


class WithoutLastZeros:
    """Chunks less the zeros at their end. Once they have ended, `zeros` counts those."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self.zeros = 0

    def __iter__(self) -> Iterator[bytes]:
        held = 0
        for chunk in self._chunks:
            if kept := chunk.rstrip(b"\0"):
                for start in range(0, held, _CHUNK_SIZE):
                    yield bytes(min(held - start, _CHUNK_SIZE))
                held = 0
                yield kept
            held += len(chunk) - len(kept)
        self.zeros = held
