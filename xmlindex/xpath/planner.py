"""Choose what a query runs on."""

from collections.abc import Callable
from typing import Any

from xmlindex.errors import StoreError
from xmlindex.xpath.evaluator import Evaluator
from xmlindex.xpath.model import Model
from xmlindex.xpath.parser import Query


def evaluator_for(
    model: Model[Any],
    query: Query,
    using: str | None = None,
    notes: Callable[[str], None] | None = None,
) -> Evaluator[Any]:
    if using not in (None, "1"):
        raise StoreError(f"the summary {using} is not built", hint="add it with `xmlindex derive`")
    if notes is not None:
        notes("summary: 1")
    return Evaluator(model, query, notes)
