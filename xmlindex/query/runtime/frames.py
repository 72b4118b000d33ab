"""A run of a query, and a frame: a batch of rows, with the variables and the focus of each."""

from collections.abc import Callable, Hashable, Iterator
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints, Mask, distinct
from xmlindex.base.budget import DEFAULT_MEMORY, memory_bytes
from xmlindex.base.caching import cached_property
from xmlindex.base.stack import with_room
from xmlindex.base.threads import check_wanted
from xmlindex.errors import QueryError
from xmlindex.query.catalog import IndexCatalog, SummaryPlanner
from xmlindex.query.codes import located
from xmlindex.query.compile.plan import (
    CREATES,
    DOCUMENT,
    FOCUS,
    ITEM,
    NAME,
    POSITION,
    SIZE,
    TALL,
    Expression,
)
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes, Scalars
from xmlindex.query.values.conversions import truth
from xmlindex.query.values.lazy import Selected, Stream
from xmlindex.query.values.ordering import documents_of
from xmlindex.query.values.rows import Items, Value

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_ONE = Scalars(np.ones(1, np.int64))
# A module is imported only if those before it do not evaluate some operator.
_MODULES = ("operators", "paths", "flwor", "joins", "calls")
_evaluators: dict[type, Callable[[Any, "Frame"], Value]] = {}


def evaluates(operator: type) -> Callable[[F], F]:
    """Declare the function that evaluates one class of plan node in a frame."""

    def declare(function: F) -> F:
        _evaluators[operator] = function
        return function

    return declare


def _evaluator(operator: type) -> Callable[[Any, "Frame"], Value]:
    for module in _MODULES:
        import_module(f"{__package__}.{module}")
        if operator in _evaluators:
            break
    return _evaluators[operator]


class Run:
    """What all frames of one evaluation share."""

    def __init__(
        self,
        catalog: IndexCatalog[Any],
        source: Source[Any],
        planner: SummaryPlanner,
        given: dict[str, Value],
        allowed_folders: list[str],
        memory: int | str,
        tmp: str | None,
    ) -> None:
        self.catalog = catalog
        self.source = source
        self.planner = planner
        self.given = given  # the caller's variables
        self.allowed_folders = allowed_folders
        if memory != DEFAULT_MEMORY:
            self.memory = memory_bytes(memory)
        self.tmp = tmp
        self.memo: dict[Any, Any] = {}
        self.call_depth = self.call_rows = 0
        self.documents = Selected(source, source.roots())
        # Finds the truth of a predicate for a frame's nodes by semi-joins, where it can.
        self.semi_join: Callable[[Expression, Frame], Mask | None] = lambda *_: None

    @cached_property
    def memory(self) -> int:
        """What a sort, a grouping or a join may hold before it spills."""
        return memory_bytes(DEFAULT_MEMORY)


def _bits(mask: int) -> Iterator[int]:
    mask &= ~CREATES
    while mask:
        yield (lowest := mask & -mask)
        mask ^= lowest


class Frame:
    """`size` rows. Row `r` continues row `rows[r]` of `parent`, and inherits what it does not bind.

    Without `rows`, it continues the same row, or the only one. `values` are by bit of `uses`.
    """

    __slots__ = ("bound", "parent", "rows", "run", "size", "values")

    def __init__(
        self,
        run: Run,
        size: int,
        values: dict[int, Value],
        parent: "Frame | None" = None,
        rows: Ints | None = None,
    ) -> None:
        self.run = run
        self.size = size
        self.values = values
        self.parent = parent
        self.rows = rows
        self.bound = sum(values) | (FOCUS if ITEM in values else 0)

    def child(self, rows: Ints, values: dict[int, Value] | None = None) -> "Frame":
        """A frame with a row for each of `rows`."""
        return Frame(self.run, len(rows), values or {}, self, rows if self.size > 1 else None)

    def part(self, rows: Ints) -> "Frame":
        """Some distinct rows in order, at least one."""
        return self if len(rows) == self.size else self.child(rows)

    def bind(self, values: dict[int, Value]) -> "Frame":
        return Frame(self.run, self.size, values, self)

    def first_row(self) -> "Frame":
        return self.part(np.zeros(1, np.int64))

    def rows_in(self, outer: "Frame", rows: Ints) -> Ints | None:
        """The rows of `outer` that some rows of this frame continue, if that is known."""
        frame = self
        while frame is not outer:
            # A single row may stand for all, as that of `first_row` does.
            if frame.parent is None or frame.size == 1:
                return None
            rows, frame = rows if frame.rows is None else frame.rows[rows], frame.parent
        return rows

    def focused(
        self,
        items: Items,
        rows: Ints | None = None,
        positions: Ints | None = None,
        sizes: Ints | None = None,
    ) -> "Frame":
        """A row for each item, as the context item. Only a frame of one row needs no `rows`."""
        values: dict[int, Value] = {ITEM: items}
        for bit, numbers in (POSITION, positions), (SIZE, sizes):
            if numbers is not None:
                values[bit] = Scalars(numbers)
        return Frame(self.run, len(items), values, self, rows if self.size > 1 else None)

    def get(self, bit: int) -> Value:
        frame, passed = self, []
        while (value := frame.values.get(bit)) is None:
            if frame.bound & bit:
                value = frame.values[bit] = frame._part_of_focus(bit)
                break
            passed.append(frame)
            assert frame.parent is not None, "binding finds what is missing"
            frame = frame.parent
        for frame in reversed(passed):
            if frame.rows is not None:
                value = frame.values[bit] = value.at(frame.rows)
        return value

    def _part_of_focus(self, bit: int) -> Value:
        item = self.values[ITEM]
        if bit != DOCUMENT:
            return item if bit == NAME else _ONE
        run = self.run
        if item is run.documents or (
            item.source is run.source and run.source.single_document and item.exist().all()
        ):
            return run.documents
        return documents_of(item)

    def shares(self, uses: int) -> bool:
        """Whether these variables each have one value for all rows."""
        return self.size == 1 or all(len(self.get(bit)) == 1 for bit in _bits(uses))

    def remembered(self, key: Hashable, uses: int, make: Callable[[], T], *also: Any) -> T:
        """What `make()` gave the last time that these variables, and `also`, were the same."""
        values = [self.get(bit) for bit in _bits(uses)] + list(also)
        known = self.run.memo.get(key)
        if known is None or not all(map(_is_same, known[0], values)):
            known = self.run.memo[key] = values, make()
        return known[1]

    def evaluate(self, expression: Expression) -> Value:
        """The value for each row, or one for all."""
        if expression.invariant:
            return self._shared(expression)
        return self._compute(expression)

    def _compute(self, expression: Expression) -> Value:
        evaluator = _evaluators.get(type(expression)) or _evaluator(type(expression))
        try:
            if expression.height <= TALL:
                return evaluator(expression, self)
            return with_room(
                lambda: held(evaluator(expression, self), expression.height > 2 * TALL)
            )
        except QueryError as problem:
            place = expression.place
            raise located(problem, place.query, place.start, place.stop - place.start) from None

    def _shared(self, expression: Expression) -> Value:
        """Evaluate it once for all the rows that must give it the same value."""
        uses = expression.uses
        if uses & FOCUS and self.shares(uses & ~FOCUS) and (anchors := self._anchors(expression)):
            return self._by_anchor(expression, *anchors)
        if self.shares(uses):
            return self.remembered(
                expression, uses, lambda: held(self.first_row()._compute(expression))
            )
        frame, rows = self, None
        while not frame.bound & uses and frame.parent is not None:
            if frame.rows is not None:
                rows = frame.rows if rows is None else frame.rows[rows]
            frame = frame.parent
        if rows is None:
            return self._compute(expression)
        used, places = distinct(rows)
        return held(frame.part(used)._compute(expression)).at(places)

    def _anchors(self, expression: Expression) -> tuple[Nodes, Ints] | None:
        """The context nodes, and a key for the document or ancestor that decides each value."""
        climb = expression.climb
        if climb is None and (
            expression.uses & FOCUS != DOCUMENT or self.get(DOCUMENT) is self.run.documents
        ):
            return None
        nodes = self.get(ITEM)
        if not isinstance(nodes, Nodes) or (climb and nodes.source.tree is None):
            return None
        source, handles = nodes.source, nodes.handles
        if climb is None:
            return nodes, source.documents(handles)
        above = source.related(handles, climb.axis, climb.test)
        keys = above.between(above.sizes - 1, above.sizes).first()
        if expression.uses & DOCUMENT:
            keys[keys < 0] = -1 - source.documents(handles[keys < 0])
        return nodes, keys

    def _by_anchor(self, expression: Expression, nodes: Nodes, keys: Ints) -> Value:
        anchors, places = distinct(keys)
        examples = np.empty_like(anchors)
        examples[places] = nodes.handles
        frame = self.first_row().focused(Nodes(nodes.source, examples))
        if len(anchors) > 1:
            return frame._compute(expression).at(places)
        # Cache the last ancestor's value: a large ancestor spans many batches.
        return self.remembered(
            (expression, "anchor"),
            expression.uses & ~FOCUS,
            lambda: held(frame._compute(expression)),
            nodes.source,
            int(anchors[0]),
        )

    def truth(self, expression: Expression) -> Mask:
        """The effective boolean value for each row, or one for all."""
        is_relative = self.size > 1 and expression.uses & ITEM
        found = self.run.semi_join(expression, self) if is_relative else None
        return self.truth_by_rows(expression) if found is None else found

    def truth_by_rows(self, expression: Expression) -> Mask:
        value = self.evaluate(expression)
        try:
            if expression.height > TALL:
                return with_room(truth, value, expression.type.kinds)
            return truth(value, expression.type.kinds)
        except QueryError as problem:
            place = expression.place
            raise located(problem, place.query, place.start, place.stop - place.start) from None

    def holds(self, expression: Expression, by_rows: bool = False) -> Mask:
        """`truth`, with an entry for every row, and in as many parts as memory needs."""
        decide = Frame.truth_by_rows if by_rows else Frame.truth
        parts = self.in_parts(lambda part: np.broadcast_to(decide(part, expression), part.size))
        return np.concatenate([np.empty(0, bool), *(mask for _, mask in parts)])

    def in_parts(self, work: Callable[["Frame"], T]) -> Iterator[tuple["Frame", T]]:
        """`work` on all rows, or on one part after another if a batch proves too large."""
        start, size = 0, self.size
        while start < self.size:
            check_wanted()
            part = (
                self
                if size == self.size
                else self.child(np.arange(start, min(start + size, self.size)))
            )
            try:
                result = work(part)
            except BatchTooLarge as too_large:
                if part.size == 1:
                    raise
                size = max(1, part.size // too_large.parts)
                continue
            yield part, result
            start += part.size


def _is_same(one: Any, other: Any) -> bool:
    return one is other or (not isinstance(one, np.ndarray) and bool(one == other))


def held(value: Value, whatever_its_form: bool = False) -> Value:
    """`value`, fit to be used many times: a stream would be produced again for each use."""
    is_lazy = isinstance(value, Stream) or (whatever_its_form and not isinstance(value, Selected))
    return value.settled() if is_lazy else value
