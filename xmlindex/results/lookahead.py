"""Answer a question about one node by answering it for that node's neighbours too.

A query costs the engine about as much for one node as for hundreds. A loop asks the same question
of one node after another, so most answers are then waiting for it.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

from xmlindex.base.arrays import Ints
from xmlindex.base.caching import cached_property
from xmlindex.errors import XMLIndexError
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.source import Source

MOST_NODES = 1 << 12  # answered at once
MOST_BYTES = 4 << 20  # of their answers
_KEPT_BYTES = 32 << 20
_LEAST_BYTES = 32 << 10  # that some answers are taken to weigh, which bounds their number
_GROWTH = 8
_CALL_SECONDS = 150e-6  # roughly what the engine takes for a query, however few its nodes
_LONGEST_SECONDS = 0.05
_PAUSE = 64  # evaluations without growth, after one that failed


class Answers(NamedTuple):
    """The answers for some nodes. They must hold no `Node`, which the collector cannot see into."""

    of_row: Callable[[int], Any]
    nbytes: int


class Neighbours:
    """Nodes that were found together, and so are likely to be asked the same questions."""

    def __init__(self, source: Source[Any], handles: Ints, are_from_node: bool = False) -> None:
        self.source = source
        self.handles = handles
        self.are_from_node = are_from_node  # whether `Node.xpath` found them
        # By question: the places `start <= place < stop` that have answers, and those.
        self.answered: dict[Question, tuple[int, int, Callable[[int], Any]]] = {}

    @cached_property
    def labels(self) -> Ints:
        return self.source.labels(self.handles).copy()


class Question:
    """Something to find out about nodes, and for how many of them it pays to do so at once.

    `for_many` may raise BatchTooLarge. `for_one` is used for a single node, if it is given.
    """

    def __init__(
        self, for_many: Callable[[Ints], Answers], for_one: Callable[[Ints], Any] | None = None
    ) -> None:
        self.for_many = for_many
        self.for_one = for_one or (lambda handles: for_many(handles).of_row(0))
        self.size = 1
        self.pause = 1
        # Running totals, in which older evaluations count for less and less.
        self.used = self.computed = self.evaluations = self.seconds = 0.0

    def next_size(self) -> int:
        """Grow while the time spent on unused answers is less than the calls that were saved."""
        wasted = self.seconds * (1 - self.used / self.computed) if self.computed else 0
        saved = (self.used - self.evaluations + 0.5) * _CALL_SECONDS
        if wasted > saved:
            self.size = max(1, self.size // _GROWTH)
        elif self.pause:
            self.pause -= 1
        else:
            self.size = min(self.size * _GROWTH, MOST_NODES)
        self.used, self.computed = self.used / 2, self.computed / 2
        self.evaluations, self.seconds = self.evaluations / 2, self.seconds / 2
        return self.size

    def record(self, count: int, seconds: float, nbytes: int) -> None:
        self.computed += count
        self.evaluations += 1
        self.seconds += seconds
        if count > 1 and (seconds > _LONGEST_SECONDS or nbytes * _GROWTH > MOST_BYTES):
            self.pause = max(self.pause, 1)


class Lookahead:
    """Works out answers, and keeps the latest of them. Threads may share it."""

    def __init__(self) -> None:
        self._kept: deque[tuple[Neighbours, Question, int, int]] = deque()
        self._kept_bytes = 0

    def answer(self, question: Question, neighbours: Neighbours, place: int) -> Any:
        known = neighbours.answered.get(question)
        if known is None or not known[0] <= place < known[1]:
            return self._work_out(question, neighbours, place)
        question.used += 1
        return known[2](place - known[0])

    def _work_out(self, question: Question, neighbours: Neighbours, place: int) -> Any:
        size = question.next_size()
        question.used += 1
        start = place - place % size
        handles, started = neighbours.handles[start : start + size], perf_counter()
        if len(handles) > 1:
            try:
                answers = question.for_many(handles)
            except (XMLIndexError, BatchTooLarge, MemoryError, RecursionError):
                # The cause may be a neighbour. This node gets only its own error, from `for_one`.
                question.size, question.pause = max(1, size // _GROWTH), _PAUSE
            else:
                question.record(len(handles), perf_counter() - started, answers.nbytes)
                known = neighbours.answered[question] = start, start + len(handles), answers.of_row
                self._keep(neighbours, question, id(known), answers.nbytes)
                return answers.of_row(place - start)
        question.record(1, 0, 0)
        return question.for_one(neighbours.handles[place : place + 1])

    def _keep(self, neighbours: Neighbours, question: Question, which: int, nbytes: int) -> None:
        nbytes = max(nbytes, _LEAST_BYTES) + neighbours.handles.nbytes
        self._kept.append((neighbours, question, which, nbytes))
        self._kept_bytes += nbytes
        with suppress(IndexError):  # another thread has emptied it
            while self._kept_bytes > _KEPT_BYTES:
                neighbours, question, which, nbytes = self._kept.popleft()
                self._kept_bytes -= nbytes
                if id(neighbours.answered.get(question)) == which:
                    neighbours.answered.pop(question, None)
