"""Bind the declarations of an XQuery module."""

from typing import Any

from xmlindex.query.compile import functions, paths, types
from xmlindex.query.compile.clauses import Definition
from xmlindex.query.compile.plan import (
    ANY,
    START,
    START_DOCUMENTS,
    Call,
    Expression,
    Global,
    GlobalReference,
    StaticType,
)
from xmlindex.query.compile.scope import Scope
from xmlindex.query.functions.construction import check_binding
from xmlindex.query.items import kinds
from xmlindex.query.items.names import OUTPUT, XQUERY
from xmlindex.query.syntax.tree import Syntax, Token
from xmlindex.query.values.content import Copying
from xmlindex.query.values.ordering import documents_of, require_documents
from xmlindex.query.values.rows import Value

# The error for declaring each setting twice.
_REPEATED = {
    "boundary-space": "XQST0068",
    "construction": "XQST0067",
    "ordering": "XQST0065",
    "base-uri": "XQST0032",
    "copy-namespaces": "XQST0055",
    "default collation": "XQST0038",
    "default element namespace": "XQST0066",
    "default function namespace": "XQST0066",
    "default order empty": "XQST0069",
}


class Declarations:
    """What a module declares, once it is bound."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.globals: list[Global] = []
        self.functions: list[Definition] = []
        self.output: dict[str, str] = {}  # serialisation parameters
        self._prefixes: set[str] = set()
        self._has_context = False
        start = Global(".", StaticType(kinds.NODES), START)
        documents = Global("/", StaticType(kinds.DOCUMENTS), START_DOCUMENTS)
        start.ordered = documents.ordered = True
        scope.start = start, documents
        # Bodies are bound last, since each may use anything that the module declares.
        bodies = [self._declare(declaration) for declaration in scope.module.declarations]
        for declaration, declared in zip(scope.module.declarations, bodies, strict=True):
            if isinstance(declared, Global):
                self._bind_value(declared, declaration)
            elif isinstance(declared, Definition):
                _, parameters, _, body, _ = declaration.parts
                declared.body = functions.body(scope, declared, parameters, body)

    def _declare(self, syntax: Syntax) -> Any:
        return getattr(self, "_" + syntax.kind.replace("-", "_"))(syntax, *syntax.parts)

    def _setting(self, at: Syntax, name: str, value: str) -> None:
        scope, static = self.scope, self.scope.static
        if name in scope.settings:
            scope.fail(_REPEATED[name], f"{name} is declared twice", at)
        scope.settings[name] = value
        if name.endswith("namespace") and not check_binding("", value):
            scope.fail("XQST0070", f"{value} cannot be a default namespace", at)
        if name == "default element namespace":
            scope.static = static._replace(namespaces=static.namespaces | {"": value})
        elif name == "copy-namespaces":
            copying = Copying(*(not word.startswith("no-") for word in value.split()))
            scope.static = static._replace(copying=copying)
        elif name == "base-uri":
            scope.static = static._replace(base_uri=value)
        elif name == "default collation":
            scope.static = static._replace(collation=value)

    def _namespace(self, at: Syntax, prefix: str, uri: str) -> None:
        scope = self.scope
        if prefix == "xml" or not check_binding(prefix, uri):
            scope.fail("XQST0070", f"the prefix {prefix} cannot be bound to {uri!r}", at)
        if prefix in self._prefixes:
            scope.fail("XQST0033", f"the prefix {prefix} is declared twice", at)
        self._prefixes.add(prefix)
        scope.static = scope.static._replace(namespaces=scope.static.namespaces | {prefix: uri})

    def _module(self, at: Syntax, prefix: str, uri: str) -> None:
        self.scope.fail("XPST0003", "this is a library module, not a query", at, "import it")

    def _import(self, at: Syntax, prefix: str | None, uri: str, places: list[str]) -> None:
        self.scope.fail("XQST0059", f"cannot find the module {uri}", at)

    def _decimal_format(
        self, at: Syntax, name: Token | None, given: list[tuple[Token, str]]
    ) -> None:
        scope, properties = self.scope, {key.text: value for key, value in given}
        resolved, known = name and scope.resolve(name), scope.static.decimal_formats
        if resolved in known:
            scope.fail("XQST0111", "this decimal format is declared twice", at)
        if len(properties) < len(given):
            scope.fail("XQST0114", "a property is given twice", at)
        scope.static = scope.static._replace(decimal_formats=known | {resolved: properties})

    def _option(self, at: Syntax, name: Token, value: str) -> None:
        resolved = self.scope.resolve(name, XQUERY)
        if resolved.uri == OUTPUT:
            if resolved.local in self.output:
                self.scope.fail("XQST0110", f"the option {name.text} is declared twice", at)
            self.output[resolved.local] = value

    def _context_item(
        self, at: Syntax, type: Syntax | None, value: Syntax | None, external: bool
    ) -> Global:
        scope = self.scope
        if self._has_context:
            scope.fail("XQST0099", "the context item is declared twice", at)
        self._has_context = True
        start = Global(".", ANY, START if external else None)
        start.declared = None if type is None else types.bind_type(scope, type)
        documents = Global("/", StaticType(kinds.DOCUMENTS))
        documents.default = Call("#root", _documents, [GlobalReference(start)], documents.type)
        scope.start = start, documents
        self.globals.append(start)
        return start

    def _global(
        self,
        at: Syntax,
        name: Token,
        type: Syntax | None,
        _: Any,
        external: bool,
        notes: list[Token],
    ) -> Global:
        scope, resolved = self.scope, self.scope.resolve(name)
        if len(types.check_annotations(scope, notes)) > 1:
            scope.fail("XQST0116", "a variable is either %public or %private", at)
        if resolved in scope.variables:
            scope.fail("XQST0049", f"${name.text} is declared twice", name)
        variable = Global(name.text, ANY, paths.given_key(scope, name) if external else None)
        if type is not None:
            variable.declared = types.bind_type(scope, type)
            variable.type = StaticType.of(variable.declared)
        scope.variables = scope.variables | {resolved: variable}
        self.globals.append(variable)
        return variable

    def _bind_value(self, variable: Global, syntax: Syntax) -> None:
        scope, is_context = self.scope, syntax.kind == "context-item"
        written = syntax.parts[1 if is_context else 2]
        if written is None:
            return
        others = {name: other for name, other in scope.variables.items() if other is not variable}
        with scope.changed(variables=others):
            value: Expression = scope.bind(written)
        expected = variable.declared or (types.parse_type("item()") if is_context else None)
        if expected is not None:
            value = types.checked(
                value, expected, "the context item" if is_context else f"${variable.name}"
            )
        elif variable.key is None:
            variable.type, variable.ordered = value.type, value.ordered
        variable.default = value

    def _declared_function(
        self, at: Syntax, name: Token, parameters: Any, result: Any, body: Any, notes: list[Token]
    ) -> Definition:
        scope, resolved = self.scope, self.scope.resolve_function(name)
        if len(types.check_annotations(scope, notes)) > 1:
            scope.fail("XQST0106", "a function is either %public or %private", at)
        if not resolved.uri or resolved.uri in types.RESERVED_NAMESPACES:
            code, hint = (
                "XQST0045" if resolved.uri else "XQST0060",
                f"name it local:{resolved.local}",
            )
            scope.fail(code, f"a function cannot be declared as {name.text}", name, hint)
        if (resolved, len(parameters)) in scope.functions:
            scope.fail("XQST0034", f"{name.text}() is declared twice", name)
        if body is None:
            scope.fail("XPST0017", "there are no external functions", name, "give it a body")
        function = functions.definition(scope, resolved, parameters, result)
        # Its body is not bound yet, and may be reached through other functions.
        function.creates = not StaticType.of(function.result or types.parse_type("item()*")).only(
            kinds.ATOMIC
        )
        scope.functions[resolved, len(parameters)] = function
        self.functions.append(function)
        return function


def _documents(nodes: Value) -> Value:
    return require_documents(documents_of(nodes), "XPDY0050")
