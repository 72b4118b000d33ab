"""The compiler's entry: parse a query, bind it, and rewrite its plan."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from xmlindex.base.stack import with_room
from xmlindex.query.compile import calls, operators, paths
from xmlindex.query.compile.plan import (
    ITEM,
    NAME,
    POSITION,
    SIZE,
    Expression,
    Path,
    StaticType,
    Step,
)
from xmlindex.query.compile.rewrites import rewrite
from xmlindex.query.compile.scope import Options, Scope, Target
from xmlindex.query.functions.context import StaticContext
from xmlindex.query.items import kinds
from xmlindex.query.steps import DOWNWARD_AXES
from xmlindex.query.syntax.parser import parse
from xmlindex.query.syntax.tree import Dialect, Syntax

_BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "parenthesized": lambda scope, syntax: scope.bind(syntax.parts[0]),
    **operators.BINDERS,
    **paths.BINDERS,
    **calls.BINDERS,
}
# These bind what XPath 1.0 lacks, and are imported only when a query needs them.
_LATER_BINDERS = ("compounds", "functions", "constructors")


class Query(NamedTuple):
    """A compiled query. It can be run many times, with other values for its variables."""

    text: str
    options: Options
    body: Expression
    steps: list[Step]  # as they are written, for those who need no structure
    is_xpath_1: bool
    static: StaticContext
    # The other parts of the plan, by title: the bodies of functions, and the values of variables.
    declarations: dict[str, Expression]
    output: dict[str, Any]  # the serialisation parameters that it declares


class Binder(Scope):
    depth = 0

    def bind(self, syntax: Syntax) -> Expression:
        kind = syntax.kind
        self.kinds_seen.add(kind)
        if kind not in _BINDERS:
            for name in _LATER_BINDERS:
                _BINDERS.update(import_module(f"{__package__}.{name}").BINDERS)
                if kind in _BINDERS:
                    break
        self.depth += 1
        binder = _BINDERS[kind]
        bound = with_room(binder, self, syntax) if self.depth > 8 else binder(self, syntax)
        self.depth -= 1
        if not self.at_top and not self.may_share:
            self.may_share = _may_be_shared(bound)
        return bound if bound.place.query else self.placed(bound, syntax)


def _may_be_shared(bound: Expression) -> bool:
    """False for the leaves, and for what looks only at the context node and below it."""
    if not bound.fields:
        return False
    if type(bound) is Path and bound.steps[0].axis not in DOWNWARD_AXES:
        return True
    return not bound.uses & (ITEM | NAME | POSITION | SIZE)


def compile_query(text: str, options: Options, target: Target) -> Query:
    module = parse(text, options.dialect)
    scope = Binder(module, options, target)
    declarations, output = {}, {}
    if options.dialect is Dialect.XQUERY:
        from xmlindex.query.compile.clauses import bits
        from xmlindex.query.compile.prolog import Declarations

        main, libraries = Declarations(scope), []
        if main.imports:
            from xmlindex.query.compile.modules import bind_libraries

            libraries = bind_libraries(main)
        main.bind_bodies()
        output = main.output
        for prolog in *libraries, main:
            for variable in prolog.globals:
                if variable.default is not None:
                    variable.default = rewrite(variable.default, prolog.scope)
                    declarations[f"variable ${variable.name}"] = variable.default
            for function in prolog.functions:
                assert function.body is not None
                function.body = rewrite(function.body, prolog.scope, bits(function.parameters))
                declarations[f"function {function.name}#{len(function.parameters)}"] = function.body
    else:
        scope.focus = StaticType(kinds.NODES, 1, 1) if options.for_rows else StaticType(kinds.NODES)
    assert module.body is not None, "the prolog refuses a library"
    body = rewrite(scope.bind(module.body), scope, is_query=True)
    return Query(
        module.text,
        options,
        body,
        scope.steps,
        module.is_xpath_1,
        scope.static,
        declarations,
        output,
    )
