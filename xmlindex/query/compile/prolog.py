"""Bind the declarations of an XQuery module."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from xmlindex.base.text import did_you_mean
from xmlindex.errors import QueryError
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
from xmlindex.query.items.composite import SequenceType
from xmlindex.query.items.names import OUTPUT, XQUERY, QName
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


def _is_collation(declaration: Syntax) -> bool:
    return declaration.kind == "setting" and declaration.parts[0] == "default collation"


class ModuleImport(NamedTuple):
    uri: str
    places: tuple[str, ...]
    syntax: Syntax


class Declarations:
    """What a module declares. `path` is the file of one that is imported."""

    def __init__(self, scope: Scope, path: str | None = None) -> None:
        self.scope = scope
        self.path = path
        self.namespace: str | None = None  # of a library
        self.context_type: SequenceType | None = None  # that a library asks for
        self.imports: list[ModuleImport] = []
        self.globals: list[Global] = []
        self.functions: list[Definition] = []
        self.public_variables: dict[QName, Global] = {}
        self.public_functions: dict[tuple[QName, int], Definition] = {}
        self.output: dict[str, Any] = {}  # serialisation parameters
        self._output_names: set[str] = set()
        self._prefixes: set[str] = set()
        self._has_context = False
        start = Global(".", StaticType(kinds.NODES), START)
        documents = Global("/", StaticType(kinds.DOCUMENTS), START_DOCUMENTS)
        start.ordered = documents.ordered = True
        scope.start = start, documents
        # These two depend on the namespaces and the base URI, which may be declared after them.
        written = scope.module.declarations
        late = [one for one in written if one.kind == "decimal-format" or _is_collation(one)]
        self._declared = [(one, self._declare(one)) for one in written if one not in late]
        for syntax in late:
            self._declare(syntax)

    def bind_bodies(self) -> None:
        """This comes last, since each may use anything that the module declares or imports."""
        for declaration, declared in self._declared:
            if isinstance(declared, Global):
                self._bind_value(declared, declaration)
            elif isinstance(declared, Definition):
                _, parameters, _, body, _ = declaration.parts
                declared.body = functions.body(self.scope, declared, parameters, body)

    @contextmanager
    def _failing_at(self, at: Syntax, code: str | None = None) -> Iterator[None]:
        try:
            yield
        except QueryError as problem:
            self.scope.fail(code or problem.code or "", problem.message, at, problem.hint)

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
            from xmlindex.query.functions.text.uris import resolved

            scope.static = static._replace(base_uri=resolved(value, static.base_uri))
        elif name == "default collation":
            from xmlindex.query.functions.text.collations import collation_uri, find_collation

            with self._failing_at(at, "XQST0038"):
                find_collation(static, value)
            scope.static = static._replace(collation=collation_uri(static, value))

    def _namespace(self, at: Syntax, prefix: str, uri: str) -> None:
        scope = self.scope
        if prefix == "xml" or not check_binding(prefix, uri):
            scope.fail("XQST0070", f"the prefix {prefix} cannot be bound to {uri!r}", at)
        if prefix in self._prefixes:
            scope.fail("XQST0033", f"the prefix {prefix} is declared twice", at)
        self._prefixes.add(prefix)
        scope.static = scope.static._replace(namespaces=scope.static.namespaces | {prefix: uri})

    def _module(self, at: Syntax, prefix: str, uri: str) -> None:
        if self.path is None:
            self.scope.fail("XPST0003", "this is a library module, not a query", at, "import it")
        self._module_prefix(at, prefix, uri)
        self.namespace = uri

    def _import(self, at: Syntax, prefix: str | None, uri: str, places: list[str]) -> None:
        self._module_prefix(at, prefix, uri)
        if any(other.uri == uri for other in self.imports):
            self.scope.fail("XQST0047", f"the module {uri} is imported twice", at)
        self.imports.append(ModuleImport(uri, tuple(places), at))

    def _module_prefix(self, at: Syntax, prefix: str | None, uri: str) -> None:
        if not uri:
            self.scope.fail("XQST0088", "a module's namespace cannot be empty", at)
        is_own = uri == self.namespace and self.scope.static.namespaces.get(prefix or "") == uri
        if prefix is not None and not is_own:
            self._namespace(at, prefix, uri)

    def _is_public(self, name: Token, resolved: QName, notes: list[Token], code: str) -> bool:
        """`code` is the error for saying both."""
        given = types.check_annotations(self.scope, notes)
        if len(given) > 1:
            self.scope.fail(code, f"{name.text} is either %public or %private", name)
        if self.namespace not in (None, resolved.uri):
            hint = "give it the module's prefix"
            self.scope.fail(
                "XQST0048", f"{name.text} is outside the module's namespace", name, hint
            )
        return "private" not in given

    def _decimal_format(
        self, at: Syntax, name: Token | None, given: list[tuple[Token, str]]
    ) -> None:
        from xmlindex.query.functions.formatting.symbols import DecimalFormat

        scope, properties = self.scope, {key.text: value for key, value in given}
        resolved, known = name and scope.resolve(name), scope.static.decimal_formats
        if resolved in known:
            scope.fail("XQST0111", "this decimal format is declared twice", at)
        if len(properties) < len(given):
            scope.fail("XQST0114", "a property is given twice", at)
        with self._failing_at(at):
            format = DecimalFormat.declared(properties)
        scope.static = scope.static._replace(decimal_formats=known | {resolved: format})

    def _option(self, at: Syntax, name: Token, value: str) -> None:
        resolved = self.scope.resolve(name, XQUERY)
        if resolved.uri != OUTPUT:
            return
        from xmlindex.query.serialization.parameters import NAMES, from_text

        scope, local = self.scope, resolved.local
        if self.path is not None:
            scope.fail("XQST0108", "a library cannot declare output options", at)
        if local in self._output_names:
            scope.fail("XQST0110", f"the option {name.text} is declared twice", at)
        self._output_names.add(local)
        if local == "parameter-document":
            from xmlindex.query.functions.external.serializing import settings_in_file

            with self._failing_at(at):
                found = settings_in_file(
                    value, scope.static.base_uri, scope.options.allowed_folders
                )
            self.output = found | self.output
        elif local not in NAMES or local == "use-character-maps":
            hint = did_you_mean(local, NAMES) if local not in NAMES else "use a parameter-document"
            scope.fail("XQST0109", f"{name.text} is no option", name, hint)
        else:
            with self._failing_at(at):
                self.output[local] = from_text(local, value, scope.static.namespaces)

    def _context_item(
        self, at: Syntax, type: Syntax | None, value: Syntax | None, external: bool
    ) -> Global | None:
        scope = self.scope
        if self._has_context:
            scope.fail("XQST0099", "the context item is declared twice", at)
        self._has_context = True
        if self.path is not None:
            if value is not None:
                scope.fail("XQST0113", "a library cannot give the context item a value", at)
            self.context_type = None if type is None else types.bind_type(scope, type)
            return None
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
        is_public = self._is_public(name, resolved, notes, "XQST0116")
        if resolved in scope.variables:
            scope.fail("XQST0049", f"${name.text} is declared twice", name)
        variable = Global(name.text, ANY, paths.given_key(scope, name) if external else None)
        if type is not None:
            variable.declared = types.bind_type(scope, type)
            variable.type = StaticType.of(variable.declared)
        scope.variables = scope.variables | {resolved: variable}
        self.globals.append(variable)
        self.public_variables |= {resolved: variable} if is_public else {}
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
        if not resolved.uri or resolved.uri in types.RESERVED_NAMESPACES:
            code, hint = (
                "XQST0045" if resolved.uri else "XQST0060",
                f"name it local:{resolved.local}",
            )
            scope.fail(code, f"a function cannot be declared as {name.text}", name, hint)
        is_public = self._is_public(name, resolved, notes, "XQST0106")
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
        self.public_functions |= {(resolved, len(parameters)): function} if is_public else {}
        return function


def _documents(nodes: Value) -> Value:
    return require_documents(documents_of(nodes), "XPDY0050")
