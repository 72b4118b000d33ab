"""Say why an answer may be empty or cut short, from the query's plan and the index's summary."""

from xmlindex.errors import worded
from xmlindex.query.hints.mistakes import Inspection
from xmlindex.query.session import Prepared, Session
from xmlindex.query.values.lazy import Selected


def hints(
    session: Session, prepared: Prepared, rows: Selected | None = None, is_empty: bool = True
) -> list[str]:
    """A sentence for each likely mistake. `rows` has the nodes that a column starts from.

    Unless `is_empty`, only the mistakes that can hide in an answer are looked for.
    """
    found = []
    if is_empty:
        from xmlindex.query.hints.names import absent_names

        found = absent_names(session.catalog, prepared.query)
    return list(map(worded, found + Inspection(session, prepared, rows, is_empty).hints()))
