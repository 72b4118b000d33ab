"""Scanning one large document on many workers.

The document's own reader, the *leader*, scans a sample, and plans *parts* of about one segment. A
helper scans a part on a guess of which elements are open at its start. The leader pauses at each
boundary. If that lies between two tokens, it cuts the segment there. If the guess was right too,
and the helper met no error, it takes over the helper's segments and jumps to the part's end.
Otherwise it scans the part itself, so no byte is scanned more than twice under one plan.

The plans and the cuts depend on the text alone, and only the leader reports errors. So the index
and the errors are the same with any number of helpers, or none.
"""

import sys
import threading
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.pipeline.guessing import Boundary, SplitPlan, guess_records
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.helpers import Errand, Helpers
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.ranges import RangedText, StreamText, look
from xmlindex.inputs.sources.streams import Chunks
from xmlindex.inputs.xml._scanner import FULL_SAVINGS
from xmlindex.inputs.xml._window import PAUSE
from xmlindex.inputs.xml.dtd import DtdLibrary
from xmlindex.inputs.xml.parts import PartReader, ScannedPart
from xmlindex.inputs.xml.reader import DocumentReader, DocumentSetting
from xmlindex.store.segment._builder import WEIGHT_OF_NODE, SegmentBuilder
from xmlindex.store.segment.packing import PackedSegment, pack

# A part is planned to be as heavy as a usual segment, which is this share of the limit. The limit
# is then raised, so that a part that is somewhat denser than the sample is still one segment.
_FILL, _STRETCH = 0.8, 1.5
_USUAL_WEIGHTS = (0.55, 1.45)  # of a part, over that of the plan
_MOST_SAMPLES_IN_PART = 32
# The plan is dropped after so many more bad boundaries than good ones. Each plan gets twice as
# many as the one before, since dropping it wastes the parts that are under way.
_FIRST_PATIENCE, _MOST_PATIENCE = 2, 32
_LOOKAHEAD_SHARE = 8  # a stream's parts that are under way take up to the budget over this


class FinishedPart(NamedTuple):
    start: int
    end: Boundary
    scanned: ScannedPart
    segments: list[PackedSegment]


class _PartScanner:
    def __init__(self, reading: Reading, segment_nodes: int) -> None:
        self.settings = reading, segment_nodes
        self.segments: list[PackedSegment] = []
        segments = self.segments
        builder = SegmentBuilder(lambda raw: segments.append(pack(raw)), segment_nodes)
        self.reader = PartReader(builder, reading, DtdLibrary())


class _ThreadScanner(threading.local):
    scanner: _PartScanner | None = None


_this_thread = _ThreadScanner()


def scan_part(
    text: RangedText, plan: SplitPlan, number: int, setting: DocumentSetting, segment_nodes: int
) -> FinishedPart | None:
    """A helper's errand. It gives None for a part that the leader must scan."""
    start, end = plan.boundary(text, number), plan.boundary(text, number + 1)
    is_last = end.guess is None and not look(text, end.offset - 1, 1)
    if start.guess is None or (end.guess is None and not is_last):
        return None
    own = _this_thread.scanner
    if own is None or own.settings != (setting.reading, segment_nodes):
        own = _this_thread.scanner = _PartScanner(setting.reading, segment_nodes)
    stop = start.offset

    def chunks() -> Chunks:
        nonlocal stop
        for chunk in text.read(start.offset, end.offset):
            stop += len(chunk)
            yield chunk
        if not is_last and stop < end.offset:
            raise InputError("it has shrunk while it was read")

    try:
        scanned = own.reader.read_part(setting, start.guess, chunks(), is_last)
        if scanned is None:
            return None
        return FinishedPart(start.offset, end._replace(offset=stop), scanned, own.segments.copy())
    finally:
        own.segments.clear()


class Leader(Iterator[bytes]):
    """The chunks of one text for its reader, with a pause after each sample and at each boundary.

    `deliver` is called with the segments of each part that it takes over.
    """

    def __init__(
        self,
        reader: DocumentReader,
        text: RangedText,
        sizes: Sizes,
        helpers: Helpers | None,
        deliver: Callable[[PackedSegment], object],
    ) -> None:
        self._reader, self._builder, self._text = reader, reader.scanned, text
        self._sizes, self._helpers, self._deliver = sizes, helpers, deliver
        self._stretched_nodes = int(sizes.segment_nodes * _STRETCH)
        self._position = 0  # how much of the text the reader has had
        self._unfinished = 0  # the size of the token that the last pause fell in
        self._has_planned = self._has_cut = False
        self._patience = _FIRST_PATIENCE
        self._errands: dict[int, Errand[FinishedPart | None]] = {}
        self._start_sample(sizes.sample_bytes)
        self._chunks = self._paused_chunks()

    def __next__(self) -> bytes:
        return next(self._chunks)

    def detach(self) -> tuple[bytes, Chunks]:
        """Give up the rest of the text: what has been read ahead, and the later chunks."""
        if isinstance(self._text, StreamText):
            return self._text.detach(self._position)
        return b"", self._read_to(sys.maxsize)

    def _paused_chunks(self) -> Generator[bytes, None, None]:
        while True:
            # The scanner starts a token again after each pause, so long ones get fewer pauses.
            least = self._position + self._unfinished + 1
            if (plan := self._plan) is None:
                stop = least + self._sample_bytes
            else:
                self._number = plan.number_from(least)
                yield from self._read_to(plan.nominal(self._number))
                self._boundary = plan.boundary(self._text, self._number)
                stop = self._boundary.offset
            yield from self._read_to(stop)
            if self._position < stop:
                return
            yield PAUSE

    def _read_to(self, stop: int) -> Chunks:
        for chunk in self._text.read(self._position, stop):
            self._move_to(self._position + len(chunk))
            yield chunk

    def _move_to(self, position: int) -> None:
        self._position = position
        # The helper for a part that starts here looks for that start from a little before.
        self._text.release(position - self._sizes.sample_bytes)

    def _start_sample(self, size: int) -> None:
        self._cancel_before(None)
        self._plan: SplitPlan | None = None
        self._sample_bytes, self._sample_start = size, self._reader.window.offset
        self._weight_before: int | None = self._builder.weight

    def pause(self) -> bool:
        """Act at a pause. Returns whether helpers have scanned all the rest of the text."""
        self._unfinished = self._reader.window.size
        if self._plan is None:
            self._make_plan()
            return False
        scanner, guess = self._reader.scanner, self._boundary.guess
        stack, before = None if guess is None else scanner.stack, self._weight_before
        self._weight_before = weight = None
        if stack is not None:
            self._builder.cut_here()
            scanner.resume(stack, scanner.savings)
            self._has_cut, self._weight_before = True, self._builder.weight
            weight = None if before is None else self._builder.weight - before
        while self._keeps_plan(is_guessed := stack is not None and stack == guess, weight):
            part = self._part() if is_guessed and scanner.savings == FULL_SAVINGS else None
            if part is None:
                self._offer_from(self._number + 1)
                break
            self._take_over(part)
            stack, guess, weight = part.scanned.stack, part.end.guess, part.scanned.weight
            if stack is None:
                return True
        return False

    def _make_plan(self) -> None:
        reader, builder, sizes = self._reader, self._builder, self._sizes
        reader.scanner.settle()
        length = reader.window.offset - max(self._sample_start, reader.scanner.root_offset)
        weight = builder.weight - (self._weight_before or 0)
        is_telling = builder.depth > 1 and weight > 0 and 2 * length > sizes.sample_bytes
        guesses = guess_records(builder) if is_telling else {}
        if not guesses:
            self._start_sample(sizes.sample_bytes * (4 if is_telling else 1))
            return
        density = weight / length
        wanted = sizes.segment_nodes * WEIGHT_OF_NODE * _FILL
        least, most = sizes.sample_bytes, sizes.sample_bytes * _MOST_SAMPLES_IN_PART
        size = min(max(least, int(wanted / density)), most)
        first = min(max(1, int((wanted - builder.draft_weight) / density)), size)
        self._plan = SplitPlan(self._position + first, size, least, guesses)
        self._planned_weight, self._weight_before = size * density, None
        self._misses = self._offered = 0
        self._has_planned = True
        builder.resize(self._stretched_nodes)
        self._offer_from(0)

    def _keeps_plan(self, is_guessed: bool, weight: int | None) -> bool:
        """Score a boundary and the part before it, and drop the plan if it has done badly."""
        least, most = (share * self._planned_weight for share in _USUAL_WEIGHTS)
        is_good = is_guessed and (weight is None or least <= weight <= most)
        self._misses = max(0, self._misses + (-1 if is_good else 1))
        if self._misses < self._patience:
            return True
        self._patience = min(2 * self._patience, _MOST_PATIENCE)
        self._start_sample(self._sizes.sample_bytes)
        return False

    def _offer_from(self, first: int, awaited: bool = False) -> None:
        """Have parts from `first` on under way. If it is `awaited`, stop once that one is done."""
        self._cancel_before(first)
        plan, helpers, errands = self._plan, self._helpers, self._errands
        if plan is None or helpers is None:
            return
        self._offered = max(self._offered, first)
        while (
            len(errands) < helpers.ahead
            and self._text.held < helpers.memory // _LOOKAHEAD_SHARE
            and not (awaited and first in errands and errands[first].done())
        ):
            number = self._offered
            text = self._text.excerpt(plan.nominal(number), plan.nominal(number + 1) + plan.reach)
            if text is None:
                return
            arguments = text, plan, number, self._reader.setting, self._stretched_nodes
            errands[number] = helpers.offer(scan_part, *arguments)
            self._offered += 1

    def _cancel_before(self, first: int | None) -> None:
        for number in [known for known in self._errands if first is None or known < first]:
            self._errands.pop(number).cancel()

    def _part(self) -> FinishedPart | None:
        self._offer_from(self._number, awaited=True)
        errand = self._errands.pop(self._number, None)
        part = errand and errand.result()
        return part if part and part.start == self._position else None

    def _take_over(self, part: FinishedPart) -> None:
        reader, scanned = self._reader, part.scanned
        line, column = reader.window.place(reader.window.offset)
        scanned.notes.shift_repairs(line, column)
        reader.notes.merge(scanned.notes)
        reader.window.jump(scanned.size, scanned.line, scanned.column)
        reader.scanner.resume(scanned.stack, scanned.savings)
        self._move_to(part.end.offset)
        self._number += 1
        for segment in part.segments:
            self._deliver(segment)

    def close(self) -> None:
        """Call this once the text has been read, or has failed."""
        self._chunks.close()
        self._cancel_before(None)
        if self._has_planned:
            self._builder.resize(self._sizes.segment_nodes)
        if self._has_cut and not self._builder.depth:
            self._builder.flush()  # as a helper does that scans the last part
        self._text.release(self._position)
