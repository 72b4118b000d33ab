"""Let the content of the outermost elements stream."""

from functools import partial
from typing import Any

from xmlindex.query.compile.clauses import Flwor, Let
from xmlindex.query.compile.plan import Call, Concatenation, If


def stream_output(node: Any) -> Any:
    """Mark the constructors that go straight to the output, once.

    Only there can an error in their content wait until it is written, with no `try` to miss it.
    """
    if type(node) is Call and node.name.startswith("#element"):
        assert isinstance(node.run, partial)
        run = partial(node.run.func, node.run.args[0]._replace(streams=True))
        return node.mapped(stream_output).changed(run=run)
    if type(node) is Flwor and all(type(clause) is Let for clause in node.clauses):
        return node.mapped(stream_output, ["result"])
    if type(node) is If:
        return node.mapped(stream_output, ["results"])
    return node.mapped(stream_output) if type(node) is Concatenation else node
