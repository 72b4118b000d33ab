"""Larger files made from real ones."""

from pathlib import Path

from benchmarks.frame.settings import Bench


def repeated(bench: Bench, source: Path, record: str, copies: int) -> Path:
    """A file with all the `record` elements of `source` so many times over."""
    path = bench.work / f"{source.stem}-x{copies}.xml"
    if not path.exists():
        data, draft = source.read_bytes(), bench.scratch(path.name)
        starts = (data.find(f"<{record}{after}".encode()) for after in " >")
        start = min(found for found in starts if found >= 0)
        stop = data.rindex(f"</{record}>".encode()) + len(record) + 3
        with draft.open("wb") as file:
            file.writelines([data[:start], *[data[start:stop]] * copies, data[stop:]])
        draft.rename(path)
        for dtd in source.parent.glob("*.dtd"):
            (bench.work / dtd.name).write_bytes(dtd.read_bytes())
    return path
