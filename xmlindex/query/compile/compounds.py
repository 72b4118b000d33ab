"""Bind FLWOR, quantifiers, branches and try."""

from collections.abc import Callable
from typing import Any

from xmlindex.errors import QueryError
from xmlindex.query.compile import calls, operators, types
from xmlindex.query.compile.clauses import (
    Clause,
    Count,
    Direction,
    Flwor,
    For,
    GroupBy,
    Let,
    OrderBy,
    Try,
    Where,
    Windows,
)
from xmlindex.query.compile.operators import ONE_VALUE
from xmlindex.query.compile.plan import (
    ANY,
    BOOLEAN,
    INTEGER,
    Call,
    Expression,
    If,
    Logic,
    Reference,
    StaticType,
    Truth,
    Variable,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.items import kinds
from xmlindex.query.items.names import ERR, QName
from xmlindex.query.syntax.tree import Syntax, Token
from xmlindex.query.values.columns import Scalars, stacked
from xmlindex.query.values.conversions import row_array
from xmlindex.query.values.keys import equality_codes
from xmlindex.query.values.rows import Value

_ERROR_VARIABLES = ("code", "description", "value", "module", "line-number", "column-number")


def _condition(scope: Scope, syntax: Syntax) -> Expression:
    return operators.condition(scope, scope.bind(syntax))


def _declared(scope: Scope, value: Expression, name: Token, type: Syntax | None) -> Expression:
    if type is None:
        return value
    return types.checked(value, types.bind_type(scope, type), f"${name.text}")


def _let(scope: Scope, name: Token, value: Expression) -> Let:
    return Let(scope.declare(name, value.type, value.ordered), value)


def _checked_again(
    scope: Scope, variable: Variable, name: Token, type: Syntax | None
) -> list[Clause]:
    """The clauses that check a variable's declared type, whether or not it is used."""
    if type is None:
        return []
    value = _declared(scope, Reference(variable), name, type)
    return [_let(scope, name, value)]


class _Clauses:
    """Binds the clauses of one FLWOR in turn."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.outer = scope.variables
        self.clauses: list[Clause] = []

    def add(self, syntax: Syntax) -> None:
        self.scope.kinds_seen.add(syntax.kind)
        for clause in getattr(self, f"_{syntax.kind}")(*syntax.parts):
            self.clauses.append(self.scope.placed(clause, syntax))

    def finish(self, result: Expression) -> Expression:
        self.scope.variables = self.outer
        return Flwor(self.clauses, result)

    def _for(
        self,
        name: Token,
        type: Syntax | None,
        written: Syntax,
        at: Token | None,
        allows_empty: bool,
    ) -> list[Clause]:
        scope, items = self.scope, self.scope.bind(written)
        if at is not None and scope.resolve(at) == scope.resolve(name):
            scope.fail("XQST0089", f"${at.text} names both the item and its position", at)
        variable = scope.declare(name, items.type.item._replace(least=int(not allows_empty)))
        variable.ordered = items.type.only(kinds.NODES)
        clause = For(variable, items, at and scope.declare(at, INTEGER), allows_empty)
        return [clause, *_checked_again(scope, variable, name, type)]

    def _let(self, name: Token, type: Syntax | None, written: Syntax) -> list[Clause]:
        return [_let(self.scope, name, _declared(self.scope, self.scope.bind(written), name, type))]

    def _where(self, written: Syntax) -> list[Clause]:
        return [Where(_condition(self.scope, written))]

    def _count(self, name: Token) -> list[Clause]:
        return [Count(self.scope.declare(name, INTEGER))]

    def _collated(self, value: Expression, collation: str | None, at: Syntax) -> Expression:
        try:
            return operators.collated(self.scope, value, collation)
        except QueryError as problem:
            self.scope.fail("XQST0076", problem.message, at, problem.hint)

    def _order(self, specifications: list[Syntax]) -> list[Clause]:
        keys, directions = [], []
        for syntax in specifications:
            written, descending, empty, collation = syntax.parts
            key = types.converted(self.scope.bind(written), ONE_VALUE, "a sort key")
            keys.append(self._collated(key, collation, syntax))
            empty = empty or self.scope.settings.get("default order empty")
            directions.append(Direction(descending, empty == "greatest"))
        return [OrderBy(keys, directions)]

    def _group(self, specifications: list[Syntax]) -> list[Clause]:
        scope, clauses = self.scope, list[Clause]()
        for name, type, written, _ in (syntax.parts for syntax in specifications):
            if written is not None:
                value = types.converted(scope.bind(written), ONE_VALUE, "a grouping key")
                clauses.append(_let(scope, name, _declared(scope, value, name, type)))
        own = {
            name: variable
            for name, variable in scope.variables.items()
            if isinstance(variable, Variable) and variable is not self.outer.get(name)
        }
        keys, samples = [], {}
        for syntax in specifications:
            name, _, _, collation = syntax.parts
            if (resolved := scope.resolve(name)) not in own:
                scope.fail("XQST0094", f"${name.text} is not bound in this FLWOR", name)
            samples[resolved] = types.converted(
                Reference(own[resolved]), ONE_VALUE, "a grouping key"
            )
            keys.append(self._collated(samples[resolved], collation, syntax))
        shared = {
            name: scope.new_variable(str(name), value.type) for name, value in samples.items()
        }
        gathered = {
            name: scope.new_variable(str(name), StaticType(old.type.kinds, old.type.least))
            for name, old in own.items()
            if name not in shared
        }
        scope.variables = scope.variables | shared | gathered
        members: list[Expression] = [Reference(own[name]) for name in gathered]
        grouping = GroupBy(
            keys, [*samples.values()], [*shared.values()], members, [*gathered.values()]
        )
        return [*clauses, grouping]

    def _window(
        self,
        name: Token,
        type: Syntax | None,
        written: Syntax,
        opening: tuple[list[Token | None], Syntax],
        closing: tuple[list[Token | None], Syntax] | None,
        only: bool,
        is_sliding: bool,
    ) -> list[Clause]:
        scope, items = self.scope, self.scope.bind(written)
        tokens = [name, *filter(None, opening[0] + (closing[0] if closing else []))]
        for place, token in enumerate(tokens):
            if scope.resolve(token) in map(scope.resolve, tokens[:place]):
                scope.fail("XQST0103", f"the window binds ${token.text} twice", token, "rename one")
        neighbour = items.type.item._replace(least=0)

        def end(
            names: list[Token | None], test: Syntax
        ) -> tuple[list[Variable | None], Expression]:
            own = zip(names, (items.type.item, INTEGER, neighbour, neighbour), strict=True)
            variables = [token and scope.declare(token, type) for token, type in own]
            return variables, _condition(scope, test)

        start = end(*opening)
        finish: Any = end(*closing) if closing else ([None] * 4, None)
        variable = scope.declare(name, StaticType(items.type.kinds, 1), items.ordered)
        clause = Windows(variable, items, start, finish, only, is_sliding)
        return [clause, *_checked_again(scope, variable, name, type)]


def flwor(scope: Scope, syntax: Syntax) -> Expression:
    clauses = _Clauses(scope)
    for clause in syntax.parts[0]:
        clauses.add(clause)
    return clauses.finish(scope.bind(syntax.parts[1]))


def quantified(scope: Scope, syntax: Syntax) -> Expression:
    """`some` asks whether an example exists, and `every` whether a counterexample does not."""
    keyword, bindings, test = syntax.parts
    clauses = _Clauses(scope)
    for clause in bindings:
        clauses.add(clause)
    condition = _condition(scope, test)
    clauses.clauses.append(Where(condition if keyword == "some" else Truth(condition, True)))
    last = clauses.clauses[-2].bound[0]
    examples = clauses.finish(Reference(last))
    return calls.named(scope, "exists" if keyword == "some" else "empty", [examples])


def branches(scope: Scope, syntax: Syntax) -> Expression:
    cases, otherwise = syntax.parts
    results = [scope.bind(result) for _, result in cases] + [scope.bind(otherwise)]
    return If([_condition(scope, condition) for condition, _ in cases], results)


def _same_keys(left: Value, right: Value) -> Value:
    count = max(len(left), len(right))
    both = stacked([left.broadcast(count), right.broadcast(count)])
    codes = row_array(both, equality_codes, -1)
    return Scalars(codes[:count] == codes[count:])


def switch(scope: Scope, syntax: Syntax) -> Expression:
    def key(written: Syntax) -> Expression:
        value = types.converted(scope.bind(written), ONE_VALUE, "an operand of switch")
        return operators.collated(scope, value)

    operand, cases, otherwise = key(syntax.parts[0]), *syntax.parts[1:]
    variable = scope.new_variable("switch", operand.type)
    conditions: list[Expression] = [
        Logic(
            "or",
            [Call("#same", _same_keys, [Reference(variable), key(v)], BOOLEAN) for v in values],
        )
        for values, _ in cases
    ]
    results = [scope.bind(result) for _, result in cases] + [scope.bind(otherwise)]
    return Flwor([Let(variable, operand)], If(conditions, results))


def typeswitch(scope: Scope, syntax: Syntax) -> Expression:
    operand = scope.bind(syntax.parts[0])
    variable = scope.new_variable("typeswitch", operand.type, operand.ordered)
    conditions: list[Expression] = []
    results = []
    for name, written, result in syntax.parts[1]:
        tests = [
            operators.instance_of(Reference(variable), types.bind_type(scope, t)) for t in written
        ]
        conditions += [Logic("or", tests)] if tests else []
        named = {scope.resolve(name): variable} if name else {}
        with scope.changed(variables=scope.variables | named):
            results.append(scope.bind(result))
    return Flwor([Let(variable, operand)], If(conditions, results))


def attempt(scope: Scope, syntax: Syntax) -> Expression:
    body = scope.bind(syntax.parts[0])
    variables = {
        name: scope.new_variable(f"err:{name}", ANY) for name in (*_ERROR_VARIABLES, "additional")
    }
    named = {QName(ERR, name): variable for name, variable in variables.items()}
    tests = [[_error_test(scope, name) for name in names] for names, _ in syntax.parts[1]]
    with scope.changed(variables=scope.variables | named):
        handlers = [scope.bind(handler) for _, handler in syntax.parts[1]]
    return Try(body, tests, handlers, variables)


def _error_test(scope: Scope, name: Token) -> tuple[str | None, str | None]:
    if name.text.startswith("*"):
        return None, name.text[2:] or None
    resolved = scope.resolve_element(name)
    return resolved.uri, None if resolved.local == "*" else resolved.local


BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "flwor": flwor,
    "quantified": quantified,
    "if": branches,
    "switch": switch,
    "typeswitch": typeswitch,
    "try": attempt,
}
