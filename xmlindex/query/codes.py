"""Errors with the codes of the XPath and XQuery standards."""

from xmlindex.errors import QueryError

# A limit of this implementation, such as the depth of recursion.
TOO_LARGE = "XPDY0130"

# By code, or else by the first four letters of one.
_HINTS = {
    "FOAR0001": "test the divisor with `if`, or divide doubles, which gives INF or NaN",
    "FORG0001": "test the value first with `castable as`, or use number(), which gives NaN",
    "FORG0006": "convert the items to one type first, or ask with exists() whether there are any",
    "FOTY0013": "take a value out of the map with ?key",
    "XPDY0002": "inside a function, start a path from a parameter or from collection()",
    "XPTY0004": "convert the value, as with string() or xs:integer(); [1] takes the first of many",
    "XPTY0019": "use ! in place of / to go on from items that are not nodes",
    "XPTY0020": "use a step only where the context item is a node",
    "XQTY0024": "put the attributes before all other content",
    "FOAP": "give the function as many arguments as it takes",
    "FOAR": "use xs:double for numbers this large",
    "FOAY": "an array's members are numbered from 1 to array:size()",
    "FOCA": "test the value first with `castable as`",
    "FOCH": "use characters that XML allows, and a collation or form that the manual lists",
    "FODC": "`collection() ! document-uri()` lists the index's documents",
    "FODF": "write a picture such as '#,##0.00'",
    "FODT": "use a smaller date, duration or timezone",
    "FOER": "catch it with try { ... } catch * { ... }",
    "FOFD": "write a picture such as '[Y0001]-[M01]-[D01]'",
    "FOJS": "check the JSON text, and the options",
    "FONS": "declare the prefix first",
    "FORG": "check the function's arguments",
    "FORX": "check the pattern, its flags and the replacement",
    "FOTY": "call the function, or take a value out of the map or array",
    "FOUT": "name a text file inside a folder given with --allow-files",
    "SENR": "take an attribute's string(), or choose the json format for maps",
    "SEPM": "check the serialisation parameters",
    "SERE": "choose another output method, or wrap a sequence in array { ... }",
    "XPDY": "check what the expression gives, with `instance of` or count()",
    "XPST": "check the spelling",
    "XPTY": "convert the value to the type that is needed here",
    "XQDY": "check the names and content that the query constructs",
    "XQST": "correct or remove this declaration",
    "XQTY": "use only nodes and atomic values as content",
}


def error(code: str, message: str, hint: str | None = None) -> QueryError:
    """The error to raise. Its place in the query is added on the way out."""
    hint = hint or _HINTS.get(code) or _HINTS.get(code[:4], "check this part of the query")
    return QueryError(message, hint=hint, code=code)


def located(problem: QueryError, query: str, start: int, length: int) -> QueryError:
    """`problem`, with this place unless it has one already."""
    if problem.position is None and (query or not length):
        problem.query, problem.position, problem.length = query, start, length
    return problem
