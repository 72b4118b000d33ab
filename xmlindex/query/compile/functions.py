"""Bind function items, maps and arrays, and the calls and lookups on them."""

from collections.abc import Callable
from functools import partial

from xmlindex.query.compile import calls, operators, types
from xmlindex.query.compile.clauses import Clause, Definition, Flwor, Lambda, Let
from xmlindex.query.compile.plan import ANY, Call, Constant, Expression, Reference, StaticType
from xmlindex.query.compile.scope import Scope
from xmlindex.query.functions.composite import lookups
from xmlindex.query.items import kinds
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.items.names import FN, QName
from xmlindex.query.items.types import ANY_SEQUENCE
from xmlindex.query.syntax.tree import Syntax, Token

_MAP, _ARRAY = StaticType(kinds.MAPS, 1, 1), StaticType(kinds.ARRAYS, 1, 1)
_MOST_ARGUMENTS = 1 << 16

Parameters = list[tuple[Token, Syntax | None]]


def definition(
    scope: Scope, name: QName | None, parameters: Parameters, result: Syntax | None
) -> Definition:
    def bound(type: Syntax | None) -> SequenceType:
        return ANY_SEQUENCE if type is None else types.bind_type(scope, type)

    names = [scope.resolve(token) for token, _ in parameters]
    for place, (token, _) in enumerate(parameters):
        if names[place] in names[:place]:
            scope.fail("XQST0039", f"two parameters are named ${token.text}", token, "rename one")
    return Definition(name, [bound(type) for _, type in parameters], bound(result))


def body(scope: Scope, function: Definition, parameters: Parameters, syntax: Syntax) -> Expression:
    """Declare the parameters, and bind what the function returns from converted arguments."""
    with scope.changed(variables=scope.variables, focus=None, start=None, at_top=False):
        function.parameters = [
            scope.declare(token, StaticType.of(type))
            for (token, _), type in zip(parameters, function.types or (), strict=True)
        ]
        result = scope.bind(syntax)
    what = f"the result of {function.name or 'a function'}"
    return types.converted(result, function.result or ANY_SEQUENCE, what)


def inline_function(scope: Scope, syntax: Syntax) -> Expression:
    parameters, result, written, annotations = syntax.parts
    types.check_annotations(scope, annotations, allowed=())
    function = definition(scope, None, parameters, result)
    inner = body(scope, function, parameters, written)
    clauses: list[Clause] = []
    for place, type in enumerate(function.types or ()):
        if type is not ANY_SEQUENCE:
            own = function.parameters[place]
            function.parameters[place] = given = scope.new_variable(own.name, ANY)
            clauses.append(Let(own, types.converted(Reference(given), type, f"${own.name}")))
    return Lambda(function, Flwor(clauses, inner) if clauses else inner)


def reference(scope: Scope, syntax: Syntax) -> Expression:
    name, arity = syntax.parts
    if arity > _MOST_ARGUMENTS:
        scope.fail(
            "FOAR0002", f"no function takes {arity:,} arguments", syntax, "use string-join()"
        )
    make, signature = calls.required(scope, name, arity)
    resolved = scope.resolve_function(name)
    resolved.prefix = resolved.prefix or "fn" * (resolved.uri == FN)
    return calls.as_item(scope, resolved, make, signature())


def _partially(
    scope: Scope, make: calls.Maker, signature: calls.Signature, given: list[Expression | None]
) -> Expression:
    """The function of the arguments that are None. The others are evaluated now."""
    clauses: list[Clause] = []
    fixed: list[Expression | None] = []
    for argument, type in zip(given, signature[0], strict=True):
        if argument is not None:
            value = types.converted(argument, type, "an argument") if scope.is_xquery else argument
            variable = scope.new_variable("argument", value.type)
            clauses.append(Let(variable, value))
        fixed.append(argument and Reference(variable))

    def complete(rest: list[Expression]) -> Expression:
        return make([argument or rest.pop(0) for argument in fixed])

    open_types = [type for argument, type in zip(given, signature[0], strict=True) if not argument]
    item = calls.as_item(scope, None, complete, (open_types, signature[1]))
    return Flwor(clauses, item) if clauses else item


def partial_call(scope: Scope, syntax: Syntax) -> Expression:
    name, arguments = syntax.parts
    make, signature = calls.required(scope, name, len(arguments))
    return _partially(scope, make, signature(), [one and scope.bind(one) for one in arguments])


def dynamic_call(scope: Scope, syntax: Syntax) -> Expression:
    written, arguments = syntax.parts
    function = types.converted(
        scope.bind(written), types.parse_type("function(*)"), "what is called"
    )
    given = [scope.bind(argument) for argument in arguments if argument is not None]
    if len(given) < len(arguments):
        run = partial(lookups.apply_partially, [argument is None for argument in arguments])
        return Call("#partial", run, [function, *given], StaticType(kinds.FUNCTIONS, 1, 1))
    creates = not function.type.only(kinds.MAPS | kinds.ARRAYS)
    return Call("#call", lookups.call, [function, *given], ANY, scope.static, creates)


def map_constructor(scope: Scope, syntax: Syntax) -> Expression:
    one_value = types.parse_type("xs:anyAtomicType")
    keys = [types.converted(scope.bind(key), one_value, "a key") for key, _ in syntax.parts[0]]
    values = [scope.bind(value) for _, value in syntax.parts[0]]
    names = tuple(key.item for key in keys if isinstance(key, Constant) and type(key.item) is str)
    if keys and len(set(names)) == len(keys):
        return Call(f"#map {', '.join(names)}", partial(lookups.new_struct, names), values, _MAP)
    return Call("#map", lookups.new_map, [*keys, *values], _MAP)


def lookup(scope: Scope, syntax: Syntax) -> Expression:
    base, key = scope.bind(syntax.parts[0]), syntax.parts[1]
    if key is None:
        return Call("#?*", lookups.all_members, [base], ANY)
    keys = types.converted(scope.bind(key), types.parse_type("xs:anyAtomicType*"), "a key")
    if not scope.is_xquery and keys.type.kinds & kinds.DOUBLES:
        keys = operators.whole_as_integers(keys)
    return Call("#?", lookups.look_up, [base, keys], ANY)


BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "function": inline_function,
    "function-reference": reference,
    "partial-call": partial_call,
    "dynamic-call": dynamic_call,
    "map": map_constructor,
    "array": lambda scope, syntax: Call(
        "#[]", lookups.new_array, list(map(scope.bind, syntax.parts[0])), _ARRAY
    ),
    "curly-array": lambda scope, syntax: Call(
        "#array", lookups.new_curly_array, [scope.bind(syntax.parts[0])], _ARRAY
    ),
    "lookup": lookup,
}
