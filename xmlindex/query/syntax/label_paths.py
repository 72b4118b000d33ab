"""Label paths: `/a/b/@c`, where a step is a name as written or `{uri}local`."""

import re

from xmlindex.errors import QueryError
from xmlindex.query.steps import NodeTest
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

_STEP = re.compile(r"/(@?)(?:\{([^}]*)\}|([^/:@\[*(]+):)?([^/:@\[*({]+)")


def label_steps(path: str) -> list[tuple[str, NodeTest]]:
    """The axis and the test of each step."""
    steps: list[tuple[str, NodeTest]] = []
    position = 0
    while (position < len(path) or not steps) and path != "/":
        match = _STEP.match(path, position)
        if match is None:
            raise QueryError(
                "this is not a label path",
                query=path,
                position=position,
                hint="write names from the root down, as in /a/b/@c; xpath() takes the rest",
            )
        marker, uri, prefix, local = match.groups()
        kind, axis = (ATTRIBUTE, "attribute") if marker else (ELEMENT, "child")
        by_uri = uri is not None
        test = (
            NodeTest(kind, local, frozenset([uri]))
            if by_uri
            else NodeTest(kind, local, None, prefix or "")
        )
        steps.append((axis, test))
        position = match.end()
    return steps
