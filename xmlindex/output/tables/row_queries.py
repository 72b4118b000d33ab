"""Evaluate one query from each of a batch of nodes."""

from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.query.compile.plan import BOOLEAN, CURRENT, ITEM, POSITION, SIZE
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.session import Prepared, Session
from xmlindex.query.source import Source
from xmlindex.query.values.columns import Nodes, Scalars, handles_of
from xmlindex.query.values.rows import Value


class RowQueryRun:
    """One pass of a query over the rows, each of which is its focus in turn."""

    def __init__(self, session: Session, prepared: Prepared, source: Source[Any]) -> None:
        self.plan = prepared.query.body
        self._run = session.start(prepared, context=source)
        self.source = source if source.serial else self._run.source

    def evaluate(self, rows: Ints, done: int | None = None, total: int = 1) -> Value:
        """The value for each row. Raises BatchTooLarge if they are too many.

        In a table, `done` rows come before these. Otherwise each is at position 1 of 1.
        """
        nodes = Nodes(self.source, rows)
        focus: dict[int, Value] = {ITEM: nodes, CURRENT: nodes}
        if done is not None:
            focus[POSITION] = Scalars(np.arange(done + 1, done + len(rows) + 1))
            focus[SIZE] = Scalars(np.array([total]))
        frame, plan = Frame(self._run, len(rows), focus), self.plan
        return Scalars(frame.truth(plan)) if plan.type == BOOLEAN else frame.evaluate(plan)

    def nodes(self, rows: Ints) -> tuple[Ints, Ints]:
        """For a query that gives nodes: the row of each, and its handle."""
        value = self.evaluate(rows).broadcast(len(rows))
        return value.owners(), handles_of(value.items())
