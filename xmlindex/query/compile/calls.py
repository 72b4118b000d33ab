"""Bind calls of named functions, and references to them."""

from collections.abc import Callable
from copy import copy
from functools import partial

from xmlindex.base.text import counted, did_you_mean
from xmlindex.query.compile import operators, paths, types
from xmlindex.query.compile.clauses import DeclaredCall, Definition, FunctionLookup, Lambda
from xmlindex.query.compile.plan import (
    ANY,
    CREATES,
    CURRENT,
    DOCUMENT,
    FOCUS,
    ITEM,
    NAME,
    POSITION,
    SIZE,
    STRING,
    Call,
    Constant,
    Expression,
    Focus,
    Reference,
    SimpleMap,
    StaticType,
    Truth,
    is_focus,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.functions import library
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import Function
from xmlindex.query.functions.modules import built_in_names
from xmlindex.query.items import atomic, kinds
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.items.names import CODEPOINT_COLLATION, FN, XS, QName
from xmlindex.query.syntax.cursor import NOT_STRICT
from xmlindex.query.syntax.tree import XPATH_1_FUNCTIONS, Syntax, Token
from xmlindex.query.values import xpath1
from xmlindex.query.values.columns import Scalars, Texts
from xmlindex.query.values.conversions import atomize, by_part
from xmlindex.query.values.rows import Items, Value

# The functions that become operators of the plan: the numbers of arguments that each takes, and
# its types.
_INTRINSIC = {
    "position": ((0,), ("xs:integer",)),
    "last": ((0,), ("xs:integer",)),
    "current": ((0,), ("node()",)),
    "not": ((1,), ("item()*", "xs:boolean")),
    "boolean": ((1,), ("item()*", "xs:boolean")),
    "lang": ((1, 2), ("xs:string?", "node()", "xs:boolean")),
    "function-lookup": ((2,), ("xs:QName", "xs:integer", "function(*)?")),
}
_FOCUS_PARTS = {"position": POSITION, "last": SIZE, "current": CURRENT}
_ON_NAMES = ("fn:name", "fn:local-name", "fn:namespace-uri")
_AGGREGATES = ("fn:sum", "fn:avg", "fn:min", "fn:max")
_NAMING_ARGUMENTS = (("fn:sort", 1), ("array:sort", 1), ("fn:format-number", 2))
_REORDERING = ("fn:reverse", "fn:data", "fn:sort")
_TAKES_NODES = (*_ON_NAMES, "fn:count", "fn:sum")  # in XPath 1.0

# Makes the plan for a call from its arguments.
Maker = Callable[[list[Expression]], Expression]
Signature = tuple[list[SequenceType], SequenceType]


def call(scope: Scope, syntax: Syntax) -> Expression:
    name, arguments = syntax.parts
    make, _ = required(scope, name, len(arguments))
    bound = [scope.bind(argument) for argument in arguments]
    if scope.is_strict and bound and f"fn:{name.text}" in _TAKES_NODES:
        operators.require_nodes(scope, bound[0], f"{name.text}()", arguments[0])
    return make(bound)


def required(scope: Scope, name: Token, arity: int) -> tuple[Maker, Callable[[], Signature]]:
    if scope.is_strict and not (
        str(arity) in XPATH_1_FUNCTIONS.get(name.text, "") or name.text == "concat"
    ):
        _refuse(scope, name, QName(FN, name.text), arity)
    resolved = scope.resolve_function(name)
    return find(scope, resolved, arity) or _refuse(scope, name, resolved, arity)


def find(scope: Scope, name: QName, arity: int) -> tuple[Maker, Callable[[], Signature]] | None:
    """How to call the function of this name and arity, and how to get its types."""
    if scope.functions and (name, arity) in scope.functions:
        definition = scope.functions[name, arity]
        return partial(declared_call, definition), lambda: (definition.types, definition.result)
    if name.uri == XS:
        return _constructor(scope, name.local) if arity == 1 else None
    if name.uri == FN and arity in _INTRINSIC.get(name.local, [()])[0]:
        if name.local == "current" and scope.is_xquery:
            return None
        written = _INTRINSIC[name.local][1]
        return partial(_intrinsic, scope, name.local), partial(_types, written[:arity], written[-1])
    function = library.find(name.uri, name.local, arity)
    if function is None:
        return None
    parameters = (function.parameters + function.parameters[-1:] * min(arity, 1 << 16))[:arity]
    return partial(built_in, scope, function), partial(_types, parameters, function.gives)


def _types(parameters: tuple[str, ...], result: str) -> Signature:
    return list(map(types.parse_type, parameters)), types.parse_type(result)


def _constructor(scope: Scope, local: str) -> tuple[Maker, Callable[[], Signature]] | None:
    is_list = local in types.LIST_TYPES
    if not is_list and (local not in atomic.TYPES or local in ("NOTATION", "anyAtomicType")):
        return None
    name = Token("name", f"Q{{{XS}}}{local}", 0)
    result = f"xs:{types.LIST_TYPES[local]}*" if is_list else f"xs:{local}?"
    return (
        lambda arguments: operators.cast_as(scope, arguments[0], name, True),
        partial(_types, ("xs:anyAtomicType?",), result),
    )


def _refuse(
    scope: Scope, at: Token, name: QName, arity: int
) -> tuple[Maker, Callable[[], Signature]]:
    taken = [count for count in range(10) if find(scope, name, count)]
    if taken and arity not in taken:
        wanted = "2 or more" if name.local == "concat" else " or ".join(map(str, taken))
        plural = "" if taken == [1] else "s"
        message = f"{at.text}() takes {wanted} argument{plural}, not {arity}"
        scope.fail("XPST0017", message, at, "add the missing arguments, or drop the extra ones")
    known = function_names() | {str(declared) for declared, _ in scope.functions}
    hint = NOT_STRICT if taken else did_you_mean(at.text, known)
    with_arity = f" with {counted(arity, 'argument')}" * (at.text in XPATH_1_FUNCTIONS)
    scope.fail("XPST0017", f"there is no function {at.text}(){with_arity}", at, hint)


def function_names() -> set[str]:
    """The built-in functions, as a query would write them."""
    return built_in_names() | {*_INTRINSIC, *(f"xs:{type}" for type in atomic.TYPES)}


def _intrinsic(scope: Scope, name: str, arguments: list[Expression]) -> Expression:
    if name in _FOCUS_PARTS:
        return paths.focus(scope, _FOCUS_PARTS[name])
    if name in ("not", "boolean"):
        return Truth(operators.condition(scope, arguments[0]), negated=name == "not")
    if name == "lang" and len(arguments) == 1:
        arguments = [*arguments, paths.focus(scope, ITEM)]
    declared = map(types.parse_type, _INTRINSIC[name][1])
    what = f"an argument of {name}()"
    first, second = (
        value
        if is_focus(value, ITEM) and not scope.is_xquery and name == "lang" and place
        else operators.parameter(scope, value, type, what)
        for place, (value, type) in enumerate(zip(arguments, declared, strict=False))
    )
    if name == "lang":
        return paths.language(second, first, scope.target.is_tree)
    return _lookup(scope, [first, second])


def declared_call(function: Definition, arguments: list[Expression]) -> Expression:
    converted = [
        types.converted(argument, type, f"argument {place} of {function.name}()")
        for place, (argument, type) in enumerate(
            zip(arguments, function.types or (), strict=True), 1
        )
    ]
    return DeclaredCall(function, converted)


def as_item(scope: Scope, name: QName | None, make: Maker, signature: Signature) -> Expression:
    """The function item whose body is the call that `make` makes."""
    function = Definition(name, *signature)
    function.parameters = [scope.new_variable("argument", ANY) for _ in signature[0]]
    return Lambda(function, make([Reference(parameter) for parameter in function.parameters]))


def _lookup(scope: Scope, arguments: list[Expression]) -> Expression:
    here = copy(scope)

    def resolve(name: QName, arity: int) -> Expression | None:
        found = find(here, name, arity)
        return found and as_item(here, name, found[0], found[1]())

    has_focus = scope.focus is not None and scope.start is None
    return FunctionLookup(arguments, resolve, FOCUS * has_focus)


def built_in(scope: Scope, function: Function, arguments: list[Expression]) -> Expression:
    if function.collated and scope.static.collation != CODEPOINT_COLLATION:
        local, arguments = function.name[3:], [*arguments, Constant(scope.static.collation)]
        function = library.find(FN, local, len(arguments)) or function
    if not scope.is_xquery and (special := _as_in_xpath_1(scope, function, arguments)):
        return special
    if function.focus and len(arguments) < len(function.parameters):
        item = paths.focus(scope, ITEM)
        if function.focus != ".":
            item = named(scope, "string", [item])
        arguments = [*arguments, item]
    if function.name in _ON_NAMES and is_focus(arguments[0], ITEM) and arguments[0].ordered:
        arguments = [Focus(NAME, arguments[0].type)]
    last = len(function.parameters) - 1
    converted = [
        operators.parameter(
            scope,
            argument,
            types.parse_type(function.parameters[min(place, last)]),
            f"argument {place + 1} of {function.name.removeprefix('fn:')}()",
            keeps_empty=not argument.type.least and _tells_empty_apart(function, place),
        )
        for place, argument in enumerate(arguments)
    ]
    type = StaticType.of(types.parse_type(function.gives))
    if function.passes_items:
        given = converted[0].type
        if function.name == "fn:distinct-values":  # In XPath it is a list, even of one value.
            given = given._replace(most=2)
        type = StaticType(given.kinds, type.least, max(type.least, min(type.most, given.most)))
    elif function.name in _AGGREGATES and converted[0].type.only(kinds.NUMBERS | kinds.UNTYPED):
        type = type._replace(kinds=kinds.NUMBERS) if len(converted) == 1 else type
    static = scope.static if function.context else None
    result = Call(function.name, function.run, converted, type, static, function.creates)
    if function.calls is not None and _may_create(arguments[function.calls]):
        run = partial(_once_for_each_row, function.run)
        result = Call(function.name, run, converted, type, scope.static, True)
    keeps_order = function.passes_items and function.name not in _REORDERING
    result.ordered = function.name == "fn:collection" or (keeps_order and converted[0].ordered)
    return result


def _tells_empty_apart(function: Function, place: int) -> bool:
    """Whether an empty argument means something else to it than "" or NaN does."""
    if function.name.removeprefix("fn:") in XPATH_1_FUNCTIONS:
        return False
    return function.gives.endswith("?") or (function.name, place) in _NAMING_ARGUMENTS


def _may_create(function: Expression) -> bool:
    """Whether a call of this function item may give new nodes."""
    return not isinstance(function, Lambda) or bool(function.body.uses & CREATES)


def _once_for_each_row(run: Callable[..., Value], caller: Caller, *values: Value) -> Value:
    """Rows must not share new nodes, even if they share all the arguments."""
    return run(values[0].broadcast(caller.rows), *values[1:])


def named(scope: Scope, local: str, arguments: list[Expression]) -> Expression:
    """A call of the standard function fn:`local`."""
    found = find(scope, QName(FN, local), len(arguments))
    assert found is not None
    return found[0](arguments)


def _as_in_xpath_1(scope: Scope, function: Function, given: list[Expression]) -> Expression | None:
    """The call, if it has another meaning in XPath than in XQuery."""
    name = function.name
    if name == "fn:concat":
        return Call(name, function.run, list(map(types.as_string, given)), STRING)
    if name in ("fn:string", "fn:number"):
        value = given[0] if given else paths.focus(scope, ITEM)
        is_string = name == "fn:string"
        return types.as_string(value) if is_string else types.as_number(value, scope.is_strict)
    if name in _AGGREGATES and len(given) == 1 and given[0].type.atomized.kinds & kinds.UNTYPED:
        is_list = given[0].type.only(kinds.NODES) or types.is_string_list(given[0])
        numbers = partial(_untyped_as_numbers, scope.is_strict, is_list)
        type = StaticType(kinds.DOUBLES if is_list else kinds.ATOMIC)
        result = Call(
            name, function.run, [Call("#numbers", numbers, given, type)], type._replace(most=1)
        )
        return types.as_number(result, scope.is_strict) if is_list else result
    if name in ("fn:document-uri", "fn:path") or (name == "fn:id" and len(given) == 1):
        return _on_documents(scope, name, given)
    return None


def _untyped_as_numbers(strict: bool, all_strings: bool, value: Value) -> Value:
    def change(part: Items) -> Items:
        is_text = isinstance(part, Texts) and (all_strings or part.type is atomic.UNTYPED)
        return Scalars(xpath1.numbers(part, strict)) if is_text else part

    return atomize(value).mapped(partial(by_part, change=change))


def _on_documents(scope: Scope, name: str, given: list[Expression]) -> Expression:
    from xmlindex.query.functions import nodes

    if name != "fn:id":
        node = given[0] if given else paths.focus(scope, ITEM if name == "fn:path" else DOCUMENT)
        node = operators.parameter(scope, node, types.parse_type("node()?"), "the argument")
        return Call(
            name, nodes.short_path if name == "fn:path" else nodes.document_name, [node], STRING
        )
    (references,) = given
    is_collection = scope.at_top and not scope.target.single_document
    if references.type.most < 2:
        references = types.as_string(references)
    elif references.uses & FOCUS and references.ordered and is_collection:
        # Each node's references lead into its own document.
        with scope.changed(focus=references.type.item, at_top=False):
            each = _on_documents(scope, name, [paths.focus(scope, ITEM)])
        return SimpleMap(references, each, is_path=True)
    arguments = [references, paths.focus(scope, DOCUMENT)]
    result = Call(name, nodes.identified, arguments, StaticType(kinds.ELEMENTS), scope.static)
    result.ordered = True
    return result


BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "call": call,
    "concat": lambda scope, syntax: named(scope, "concat", list(map(scope.bind, syntax.parts[0]))),
}
