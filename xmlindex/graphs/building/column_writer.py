"""Writing a graph's columns, a page at a time. `graphs.columns` reads them."""

from collections.abc import Callable, Iterable

import numpy as np

from xmlindex.base.arrays import Array, Ints, joined_slices
from xmlindex.base.strings import Strings
from xmlindex.base.threads import ThreadPool
from xmlindex.errors import damaged
from xmlindex.graphs.columns import BATCH, BYTES_SHIFT, LOW, PAGE_SIZES, bundle_name
from xmlindex.store import _integers
from xmlindex.store.contents import Contents
from xmlindex.store.frames import Compressor, compress
from xmlindex.store.writer import Writer

PAGE_BITS = 15
BUNDLE_BITS = 4


class BytesWriter:
    """Writes a column of `width`-byte items, in pages and bundles."""

    def __init__(self, writer: Writer, name: str, width: int = 1) -> None:
        self.length = 0
        self._writer, self._name, self._width = writer, name, width
        self._settings = writer.manifest.settings["graph"]
        self._page_bytes = (8 if width > 1 else 1 << BYTES_SHIFT) << self._settings["page_bits"]
        self._held = bytearray()
        self._frames: list[bytes] = []
        self._directory = bytearray()
        self._bundles = 0

    def write(self, data: bytes) -> None:
        self.length += len(data) // self._width
        self._held += data
        while len(self._held) >= self._page_bytes:
            self._flush()

    def close(self) -> None:
        if self._held:
            self._flush()
        if self._frames:
            self._attach()
        self._settings["columns"][self._name] = self.length

    def _flush(self) -> None:
        page = self._encode(self._held[: self._page_bytes])
        del self._held[: self._page_bytes]
        self._frames.append(compress(page))
        self._directory += PAGE_SIZES.pack(len(self._frames[-1]), len(page))
        if len(self._frames) == 1 << self._settings["bundle_bits"]:
            self._attach()

    def _attach(self) -> None:
        name = bundle_name(self._name, self._bundles)
        self._writer.attach(name, self._directory, b"".join(self._frames))
        self._frames, self._directory, self._bundles = [], bytearray(), self._bundles + 1

    def _encode(self, data: bytearray) -> bytes | bytearray:
        return data


class ColumnWriter(BytesWriter):
    """Writes a column of integers. Set `delta` if each tends to be near the one before."""

    def __init__(self, writer: Writer, name: str, delta: bool = True) -> None:
        super().__init__(writer, name, 8)
        self.firsts: list[int] = []
        self._delta = delta

    def add(self, values: Array) -> None:
        for start in range(0, len(values), BATCH):
            self.write(values[start : start + BATCH].astype(np.int64).tobytes())

    def _encode(self, data: bytearray) -> bytes:
        self.firsts.append(int.from_bytes(data[:8], "little"))
        return _integers.encode(data, delta=self._delta)


class TextsWriter:
    def __init__(self, writer: Writer, name: str) -> None:
        self._text = BytesWriter(writer, f"{name}.text")
        self._starts = ColumnWriter(writer, f"{name}.starts")
        self._starts.add(np.zeros(1, np.int64))

    def add(self, texts: Strings) -> None:
        self._starts.add(texts.sizes.cumsum() + self._text.length)
        self._text.write(joined_slices(texts.data, texts.starts, texts.ends))

    def close(self) -> None:
        self._text.close()
        self._starts.close()


def write_column(
    writer: Writer, name: str, batches: Iterable[Array], delta: bool = True
) -> ColumnWriter:
    column = ColumnWriter(writer, name, delta)
    for values in batches:
        column.add(values)
    column.close()
    return column


def write_keys(writer: Writer, name: str, batches: Iterable[Ints]) -> None:
    firsts = write_column(writer, name, batches).firsts
    write_column(writer, f"{name}.firsts", [np.array(firsts, np.int64)])


def write_lists(writer: Writer, name: str, count: int, batches: Iterable[Ints]) -> int:
    """Write `count` lists from ascending keys `owner << 32 | item`. Returns the number of items."""
    starts, items = ColumnWriter(writer, f"{name}.starts"), ColumnWriter(writer, f"{name}.items")

    def start_lists(owners: Ints, stop: int) -> None:
        while (first := starts.length) < stop:
            end = min(first + BATCH, stop)
            low, high = owners.searchsorted([first, end])
            sizes = np.bincount(owners[low:high] - first, minlength=end - first)
            starts.add(items.length + low + sizes.cumsum() - sizes)

    for keys in batches:
        start_lists(keys >> 32, int(keys[-1] >> 32) + 1)
        items.add(keys & LOW)
    start_lists(np.empty(0, np.int64), count + 1)
    starts.close()
    items.close()
    return items.length


def copy_bundles(
    old: Contents, writer: Writer, level: int | None, workers: int, advance: Callable[[int], object]
) -> None:
    """Copy all the columns of a graph, with their pages compressed again at zstd's `level`."""

    def compressed(name: str) -> tuple[bytes, bytes]:
        directory, compressor = old.attachment(name), Compressor(level)
        if len(directory) % PAGE_SIZES.size:
            raise damaged(f"{name} has the wrong size")
        start, sizes, frames = 0, [], []
        for stored, size in PAGE_SIZES.iter_unpack(directory):
            frames.append(compressor(old.appendix(name, start, stored, size)))
            sizes.append(PAGE_SIZES.pack(len(frames[-1]), size))
            start += stored
        return b"".join(sizes), b"".join(frames)

    names = [name for name in old.manifest.attachments if name.startswith("graph/")]
    with ThreadPool(workers, "rewrite") as pool:
        for name, bundle in zip(names, pool.map(compressed, names, workers + 1), strict=True):
            writer.attach(name, *bundle)
            advance(old.manifest.attachments[name].stored_bytes)
