"""The documents of an index, grouped by the files that they came from."""

import struct
from itertools import accumulate, pairwise
from typing import NamedTuple

from xmlindex.errors import damaged
from xmlindex.inputs.sources.finding import InputFile
from xmlindex.store.contents import Contents


class StoredRun(NamedTuple):
    """Consecutive documents in the index, with the file that they came from."""

    position: int  # of the segment in which they start
    ranks: range  # their indexes among the documents that start there
    source: InputFile


def runs_at(contents: Contents, position: int) -> list[tuple[range, bytes]]:
    """The ranks and the source record of each run of documents that starts in a segment."""
    runs = contents.sources(position)
    bounds = pairwise(accumulate((run.documents for run in runs), initial=0))
    return [(range(*ranks), run.record) for ranks, run in zip(bounds, runs, strict=True)]


def decoded(record: bytes) -> InputFile:
    try:
        return InputFile.from_record(record)
    except (struct.error, UnicodeDecodeError):
        raise damaged("a document's source cannot be read") from None
