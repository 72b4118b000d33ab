"""Which column of an edge list holds what: from `--columns`, and from the headings."""

import re
from collections.abc import Iterator, Mapping

from xmlindex.errors import InputError
from xmlindex.graphs.readers.delimited import word

Roles = dict[str, int | str]

NODE = r"(node|vertex|tax|term)(id)?|id|identifier|key|name"
NUMBER = r"[-+]?\d+"
_ROLES = ("parent", "child", "label", "relation")
_PARENT = r"(parent|source|src|from|start|subject)(node|tax)?(id|name)?"
_CHILD = r"(child|target|dst|dest|destination|to|end|object)(node|tax)?(id|name)?"
_EITHER_END = rf"{_PARENT}|{_CHILD}|({NODE})[12ab]?"
# Headings may differ by just these words: `parent_code` and `code`, `from_city` and `to_city`.
_OPPOSITES = (("parent", "child"), ("parent", ""), ("source", "target"), ("from", "to"))


def parse_columns(columns: str | Mapping[str, int | str] | None) -> Roles:
    """Each role's column: a number from 0, or a heading."""
    hint = "write it as parent=2,child=1,label=3, with numbers from 1 or names from the header"
    if isinstance(columns, str):
        pairs = [part.partition("=")[::2] for part in columns.split(",")]
    elif columns is None or isinstance(columns, Mapping):
        pairs = [(role, str(column)) for role, column in (columns or {}).items()]
    else:
        raise InputError(f"--columns cannot take a {type(columns).__name__}", hint=hint)
    roles: Roles = {}
    for role, column in ((role.strip(), column.strip()) for role, column in pairs):
        numeric = re.fullmatch(NUMBER, column)
        if role not in _ROLES or role in roles or not column or (numeric and not int(column) > 0):
            raise InputError(f"--columns cannot take '{role}={column}'", hint=hint)
        roles[role] = min(int(column), 1 << 30) - 1 if numeric else column
    return roles


def is_header(given: Roles, row: list[str], below: list[list[str]]) -> bool:
    if named := [word(column) for column in given.values() if isinstance(column, str)]:
        return set(named) <= set(map(word, row))
    if not given and _heads_row_numbers(row, below):
        return True
    roles = find_roles(given, row)
    ends = [roles["parent"], roles["child"]]
    if max(ends) >= len(row):
        return False
    ids = {cells[end] for cells in below if cells != row for end in ends if end < len(cells)}
    if any(row[end] in ids for end in ends):
        return False
    words = [word(row[end]) for end in ends]
    return (
        all(re.fullmatch(_EITHER_END, each) for each in words)
        or words[0] in ("parent", "parentid")
        or (_has_opposites(row) and not any(_has_opposites(each) for each in below if each != row))
        or words_over_numbers([row[end] for end in ends], ids)
    )


def find_roles(given: Roles, header: list[str]) -> dict[str, int]:
    """Each role's column: as given, or else by its heading, or else the first that is free."""
    roles = _named(given, header)
    # pandas and R put row numbers under an empty heading.
    first = int(len(header) > 2 and not header[0])
    for role in "parent", "child":
        free = set(range(first, first + len(_ROLES) + 1)) - set(roles.values())
        roles.setdefault(role, min(free))
    return roles


def names_both_ends(given: Roles, header: list[str]) -> bool:
    """Whether the flags or the headings say which columns hold both parent and child."""
    return {"parent", "child"} <= set(_named(given, header))


def _named(given: Roles, header: list[str]) -> dict[str, int]:
    roles = {role: column_of(column, header) for role, column in given.items()}
    words = list(map(word, header))
    guesses = [("parent", _PARENT), ("child", _CHILD)]
    for parent, child in _opposite_pairs(words):
        guesses += [("parent", re.escape(parent)), ("child", re.escape(child))]
    guesses += [("parent", r"parent.*(id|code|key)"), ("child", r"child.*(id|code|key)")]
    # `id, parent` describes a child, where `source, target, label` describes an edge.
    if any(name.startswith("parent") for name in words):
        guesses += [("child", "id"), ("child", NODE), ("label", "label")]
    for role, pattern in guesses:
        for column, name in enumerate(words):
            if re.fullmatch(pattern, name) and column not in roles.values():
                roles.setdefault(role, column)
    return roles


def _opposite_pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    for up, down in _OPPOSITES:
        for name in words:
            # `parent1,child1` and `parentA,childA` are more likely an edge.
            stated = up in name and name.isalpha() and len(name) > len(up) + 1
            if stated and (other := name.replace(up, down, 1)) in words:
                yield name, other


def _has_opposites(row: list[str]) -> bool:
    return any(_opposite_pairs(list(map(word, row))))


def _heads_row_numbers(row: list[str], below: list[list[str]]) -> bool:
    """Whether the row's empty first field heads row numbers, and does not declare a root."""
    firsts = [cells[0] for cells in below]
    counting = any(firsts == list(map(str, range(n, n + len(firsts)))) for n in (0, 1))
    if row[0] or len(row) < 3 or not firsts or not counting:
        return False
    return row[1] not in firsts or row[1:3] == ["0", "1"]


def column_of(column: int | str, header: list[str]) -> int:
    if isinstance(column, int):
        return column
    if column in header:
        return header.index(column)
    if word(column) in (words := list(map(word, header))):
        return words.index(word(column))
    raise InputError(
        f"no header names a column {column!r}", line=1, hint="give its number, counting from 1"
    )


def words_over_numbers(cells: list[str], below: set[str]) -> bool:
    below = below - {""}
    numbers = all(re.fullmatch(NUMBER, cell) for cell in below)
    return len(below) > 1 and numbers and not any(re.fullmatch(NUMBER, cell) for cell in cells)
