"""The columns of a table for which the user names none: one for each attribute and leaf path."""

from collections.abc import Iterable

from xmlindex.errors import QueryError
from xmlindex.output.tables.cells import TableColumn

MOST_COLUMNS = 1000


def default_columns(found: Iterable[tuple[str, str]]) -> list[TableColumn]:
    """A column with a unique name for each distinct XPath in some (XPath, name) pairs."""
    wanted: dict[str, str] = {}
    for xpath, name in found:
        wanted[xpath] = name if wanted.get(xpath, name) == name else "value"
        if len(wanted) > MOST_COLUMNS:
            raise QueryError(
                f"the paths below these rows are over {MOST_COLUMNS:,}",
                hint="name the columns that you want; `xmlindex outline` shows what there is",
            )
    # A name has no leading `@`, which starts a formula in a spreadsheet. If that makes two names
    # clash, the attribute's is `./@name`.
    columns: dict[str, TableColumn] = {}
    for xpath, name in wanted.items():
        if name != xpath and (name in wanted or name in columns):
            name = xpath if xpath == "." else f"./{xpath}"
        columns[name] = TableColumn(name, None, xpath)
    return list(columns.values())
