"""The columns of a table that names none: each attribute and leaf path below its rows."""

from collections.abc import Iterable

from xmlindex.errors import QueryError
from xmlindex.output.tables.cells import TableColumn

MOST_COLUMNS = 1000


def default_columns(found: Iterable[tuple[str, str]]) -> list[TableColumn]:
    """A column for each distinct XPath among some pairs of an XPath and a name."""
    wanted: dict[str, str] = {}
    for xpath, name in found:
        wanted[xpath] = name if wanted.get(xpath, name) == name else "value"
        if len(wanted) > MOST_COLUMNS:
            raise QueryError(
                f"the paths below these rows are over {MOST_COLUMNS:,}",
                hint="name the columns that you want; `xmlindex outline` shows what there is",
            )
    # An attribute's `@` is left out, as a spreadsheet would run it, unless that makes names clash.
    columns: dict[str, TableColumn] = {}
    for xpath, name in wanted.items():
        if name != xpath and (name in wanted or name in columns):
            name = xpath if xpath == "." else f"./{xpath}"
        columns[name] = TableColumn(name, None, xpath)
    return list(columns.values()) or [TableColumn("value", None, ".")]
