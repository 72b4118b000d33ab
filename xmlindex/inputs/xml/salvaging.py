"""For --salvage: where a text that was cut off ends, and how the loss is reported.

`_records.pxd` decides which part of the document is lost.
"""

from collections.abc import Callable

from xmlindex.base import text
from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import TruncatedError, truncated
from xmlindex.inputs.sources.streams import Chunks
from xmlindex.inputs.sources.zeros import WithoutLastZeros


def without_padding(chunks: Chunks, codec: str) -> Chunks:
    """The chunks, less the zeros at the end that a crash or an unfinished download leaves."""
    if codec.startswith(("utf-16", "utf-32")):
        yield from chunks
        return
    yield from (kept := WithoutLastZeros(chunks))
    if kept.zeros:
        raise truncated(f"the file ends in {text.counted(kept.zeros, 'zero byte')}")


def until_cut(chunks: Chunks, on_cut: Callable[[InputError], object]) -> Chunks:
    try:
        yield from chunks
    except TruncatedError as error:
        on_cut(error)


def describe_loss(lost: int, total: int) -> str:
    if not lost:
        return f"kept all {text.size(total)} of its XML, as no record is unfinished"
    return (
        f"kept its whole records, and lost the last {text.counted(lost, 'byte')} "
        f"of its {text.size(total)} of XML"
    )
