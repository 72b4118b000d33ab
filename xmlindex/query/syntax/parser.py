"""Parse XPath 1.0, binding names and checking types on the way."""

from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn, TypeVar

from xmlindex.errors import QueryError
from xmlindex.query.steps import ANY_NODE, AXES, NodeTest
from xmlindex.query.syntax import rewrites
from xmlindex.query.syntax import tree as syntax
from xmlindex.query.syntax.lexer import Token, tokens
from xmlindex.query.syntax.signatures import CORE, EXTRA, MANY, ON_VALUES
from xmlindex.query.syntax.tree import NODES, Expression, Step
from xmlindex.store import labels

MOST_NESTING = 32

Prefixes = Mapping[str, frozenset[str]]
_E = TypeVar("_E", bound=Expression)

_PRECEDENCE = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(["=", "!="], 3),
    **dict.fromkeys(["<", "<=", ">", ">="], 4),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "div", "mod"], 6),
}
_NODE_TYPES = {
    "node": None,
    "text": labels.TEXT,
    "comment": labels.COMMENT,
    "processing-instruction": labels.INSTRUCTION,
}
_PRINCIPAL_KINDS = {"attribute": labels.ATTRIBUTE, "namespace": labels.NAMESPACE}
_STEP_STARTS = frozenset(["name", "*", "@", ".", ".."])
_NO_NAMESPACE = frozenset([""])
_NOT_STRICT = "this is not XPath 1.0; leave out --strict to use it"


class Query:
    """A parsed query, with every step in it for those who need no structure."""

    def __init__(self, text: str, expression: Expression, steps: list[Step], strict: bool) -> None:
        self.text = text
        self.expression = expression
        self.steps = steps
        self.strict = strict


def parse(
    text: str,
    *,
    strict: bool = False,
    namespaces: Mapping[str, str] | None = None,
    declared: Callable[[], Prefixes] = dict,
    variables: Mapping[str, syntax.Constant] | None = None,
) -> Query:
    """`declared()` gives the documents' own prefixes, which `namespaces` overrides."""
    parser = _Parser(text, strict, namespaces or {}, declared, variables or {})
    expression = parser.expression()
    if parser.token.kind != "end":
        parser.unexpected("an operator or the end of the query")
    return Query(text, expression, parser.steps, strict)


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    near = get_close_matches(word, list(known), 3)
    return f"did you mean {' or '.join(near)}?" if near else None


class _Parser:
    def __init__(
        self,
        text: str,
        strict: bool,
        namespaces: Mapping[str, str],
        declared: Callable[[], Prefixes],
        variables: Mapping[str, syntax.Constant],
    ) -> None:
        self.text = text
        self.strict = strict
        self.namespaces = namespaces
        self.declared = declared
        self.variables = variables
        self.steps: list[Step] = []
        self.depth = -1
        self.ahead = tokens(text)[::-1]
        self.token = self.ahead.pop()
        self.stop = 0  # of the last token taken

    def take(self) -> Token:
        token, self.token = self.token, self.ahead.pop()
        self.stop = token.start + len(token.text)
        return token

    def expect(self, kind: str) -> None:
        if self.token.kind != kind:
            self.unexpected(f"`{kind}`")
        self.take()

    def fail(self, message: str, at: Token | Expression, hint: str | None) -> NoReturn:
        raise QueryError(
            message, query=self.text, position=at.start, length=len(at.text), hint=hint
        )

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.token
        hint = f"write {wanted} here"
        if token.kind == "end":
            self.fail("the query ends too early", token, hint)
        if token.kind in ("=", "|") and self.text[: token.start].endswith(token.kind):
            hint = "write = to compare, and `or` for ||"
        elif token.text.lower() in ("and", "or") and not token.text.islower():
            hint = "operators are in lower case"
        self.fail(f"unexpected `{token.text}`", token, hint)

    def placed(self, expression: _E, start: int) -> _E:
        expression.start, expression.text = start, self.text[start : self.stop]
        return expression

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > MOST_NESTING:
            message = f"the query is nested more than {MOST_NESTING} levels deep"
            self.fail(message, self.token, "flatten it, or run it in parts")

    def require_nodes(self, expression: Expression, user: str) -> Expression:
        if expression.type != NODES:
            message = f"{user} needs a node set, and this is {expression.type}"
            self.fail(message, expression, "use a path here")
        return expression

    def expression(self) -> Expression:
        self.deeper()
        result = self.operation(1)
        self.depth -= 1
        return result

    def operation(self, weakest: int) -> Expression:
        """A run of binary operators that bind at least as tightly as `weakest`."""
        start, depth = self.token.start, self.depth
        left = self.unary()
        while (level := _PRECEDENCE.get(self.token.text, 0)) >= weakest:
            operators, terms = [], [left]
            while _PRECEDENCE.get(self.token.text) == level:
                operators.append(self.take().text)
                terms.append(self.operation(level + 1))
            if level <= 2:
                left = syntax.Logic(operators[0], terms)
            elif level >= 5:
                left = syntax.Arithmetic(operators, terms)
            else:
                left = syntax.Comparison(operators[0], left, terms[1])
                for operator, right in zip(operators[1:], terms[2:], strict=True):
                    self.deeper()
                    left = syntax.Comparison(operator, left, right)
            self.placed(left, start)
        self.depth = depth
        return left

    def unary(self) -> Expression:
        start, signs = self.token.start, 0
        while self.token.kind == "-":
            self.take()
            signs += 1
        operand = self.union()
        if not signs:
            return operand
        factor = syntax.Constant(syntax.NUMBER, -1.0 if signs % 2 else 1.0)
        return self.placed(syntax.Arithmetic(["*"], [factor, operand]), start)

    def union(self) -> Expression:
        start = self.token.start
        terms = [self.path()]
        while self.token.kind == "|":
            self.take()
            terms.append(self.path())
        if len(terms) == 1:
            return terms[0]
        return self.placed(syntax.Union([self.require_nodes(term, "|") for term in terms]), start)

    def path(self) -> Expression:
        token, steps = self.token, []
        origin: Expression
        if token.kind in ("/", "//"):
            origin = syntax.Root()
            if token.kind == "/" and self.ahead[-1].kind not in _STEP_STARTS:
                self.take()
                return self.placed(syntax.Path(origin, []), token.start)
        elif token.kind in _STEP_STARTS and not self.at_call():
            origin = syntax.Context()
            steps.append(self.step())
        else:
            origin = self.placed(self.primary(), token.start)
            if predicates := self.predicates():
                nodes = self.require_nodes(origin, "a predicate")
                origin = self.placed(syntax.Filter(nodes, predicates), token.start)
            if self.token.kind not in ("/", "//"):
                return origin
            self.require_nodes(origin, "/")
        while self.token.kind in ("/", "//"):
            slash = self.take()
            if slash.kind == "//":
                steps.append(Step("descendant-or-self", ANY_NODE, (), slash.start, "//"))
            steps.append(self.step())
        return self.placed(syntax.Path(origin, rewrites.shortened(steps)), token.start)

    def at_call(self) -> bool:
        token = self.token
        return token.kind == "name" and self.ahead[-1].kind == "(" and token.text not in _NODE_TYPES

    def step(self) -> Step:
        token, axis = self.token, "child"
        if token.kind in (".", ".."):
            self.take()
            axis = "self" if token.kind == "." else "parent"
            if self.token.kind == "[":
                hint = f"write {axis}::node()[...]"
                self.fail(f"`{token.text}` takes no predicate", self.token, hint)
            return Step(axis, ANY_NODE, (), token.start, token.text)
        if token.kind == "@":
            axis = "attribute"
            self.take()
        elif token.kind == "name" and self.ahead[-1].kind == "::":
            axis = self.take().text
            self.take()
            if axis not in AXES:
                hint = did_you_mean(axis, AXES) or f"use {', '.join(sorted(AXES))}"
                self.fail(f"there is no axis {axis}", token, hint)
        test = self.node_test(axis)
        text = self.text[token.start : self.stop]
        self.steps.append(step := Step(axis, test, self.predicates(), token.start, text))
        return step

    def node_test(self, axis: str) -> NodeTest:
        token = self.token
        if token.kind not in ("name", "*"):
            self.unexpected("a name, `*`, text() or node()")
        if self.at_call():
            hint = f"in XPath 1.0 the path goes inside the call: {token.text}(path)"
            self.fail("a function cannot be a step", token, hint)
        self.take()
        if token.kind == "name" and self.token.kind == "(":
            self.take()
            kind, target = _NODE_TYPES[token.text], None
            if kind == labels.INSTRUCTION and self.token.text[:1] in ("'", '"'):
                target = self.take().text[1:-1]
            self.expect(")")
            return NodeTest(kind, target)
        kind = _PRINCIPAL_KINDS.get(axis, labels.ELEMENT)
        prefix, _, name = token.text.rpartition(":")
        local = None if name == "*" else name
        if prefix == "*" and self.strict:
            self.fail("a prefix cannot be *", token, _NOT_STRICT)
        if prefix == "*" or token.kind == "*":
            return NodeTest(kind, local)
        if prefix or (kind == labels.ELEMENT and "" in self.namespaces):
            return NodeTest(kind, local, self.uris(prefix, token))
        return (
            NodeTest(kind, local, _NO_NAMESPACE)
            if self.strict
            else NodeTest(kind, local, prefix="")
        )

    def uris(self, prefix: str, token: Token) -> frozenset[str]:
        if prefix in self.namespaces:
            return frozenset([self.namespaces[prefix]])
        if prefix == "xml":
            return frozenset([labels.XML_NAMESPACE])
        declared = {} if self.strict else self.declared()
        if prefix not in declared:
            hint = f"bind it with -N {prefix}=URI"
            if declared:
                hint = f"the documents declare {', '.join(sorted(declared)[:20])}; or {hint}"
            subject = "nothing binds" if self.strict else "no document declares"
            self.fail(f'{subject} the prefix "{prefix}"', token._replace(text=prefix), hint)
        return declared[prefix]

    def predicates(self) -> list[Expression]:
        predicates = []
        while self.token.kind == "[":
            self.take()
            predicates.append(self.expression())
            self.expect("]")
        return predicates

    def primary(self) -> Expression:
        token = self.token
        if token.kind not in ("string", "number", "variable", "name", "("):
            self.unexpected("a path, a value or a function call")
        self.take()
        if token.kind == "string":
            return syntax.Constant(syntax.STRING, token.text[1:-1])
        if token.kind == "number":
            if self.strict and "e" in token.text.lower():
                self.fail("a number cannot have an exponent", token, _NOT_STRICT)
            return syntax.Constant(syntax.NUMBER, float(token.text))
        if token.kind == "variable":
            name = token.text[1:]
            if name not in self.variables:
                self.fail(f"{token.text} has no value", token, f"give it with --var {name}=VALUE")
            return syntax.Constant(self.variables[name].type, self.variables[name].value)
        if token.kind == "name":
            return self.call(token)
        inner = self.expression()
        self.expect(")")
        return inner

    def call(self, token: Token) -> Expression:
        name = token.text
        signature = CORE.get(name) or EXTRA.get(name)
        if signature is None:
            hint = did_you_mean(name, CORE | EXTRA) or "docs/queries.md lists the functions"
            self.fail(f"there is no function {name}()", token, hint)
        if self.strict and name in EXTRA:
            self.fail(f"there is no function {name}()", token, _NOT_STRICT)
        self.take()
        arguments = [] if self.token.kind == ")" else [self.expression()]
        while self.token.kind == ",":
            self.take()
            arguments.append(self.expression())
        self.expect(")")
        fewest, most = signature.fewest, signature.most
        if not fewest <= len(arguments) <= most:
            wanted = {fewest: f"{fewest}", MANY: f"{fewest} or more"}.get(
                most, f"{fewest} or {most}"
            )
            message = f"{name}() takes {wanted} argument{'s' * (most != 1)}, not {len(arguments)}"
            self.fail(message, token, "docs/queries.md lists the functions")
        if arguments and signature.first and arguments[0].type not in signature.first:
            self.require_nodes(arguments[0], f"{name}()")
        if name == "lang":
            return rewrites.lang_call(arguments[0])
        if not arguments and signature.on_context:
            arguments = [syntax.Path(syntax.Context(), [])]
        if name in ON_VALUES:
            arguments = [rewrites.up_to_first(argument) for argument in arguments]
        uses = signature.uses if len(arguments) == fewest else 0
        return syntax.Call(name, arguments, signature.result, uses)
