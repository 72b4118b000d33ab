"""Load the library modules that a query imports, and show each module the others' names."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path

from xmlindex.errors import QueryError
from xmlindex.query.codes import located
from xmlindex.query.compile import types
from xmlindex.query.compile.plan import Expression, Global, GlobalReference
from xmlindex.query.compile.prolog import Declarations, ModuleImport
from xmlindex.query.compile.scope import Scope
from xmlindex.query.functions.context import StaticContext
from xmlindex.query.functions.external.files import allowed_path, read_text
from xmlindex.query.items.names import PREDECLARED
from xmlindex.query.syntax.parser import parse
from xmlindex.query.syntax.tree import Dialect


def bind_libraries(main: Declarations) -> list[Declarations]:
    """Every module that `main` leads to. All are declared before any is bound, as they may import
    one another in a circle."""
    modules, by_path = [main], dict[str, Declarations]()
    named: dict[ModuleImport, list[Declarations]] = {}
    for module in modules:
        for wanted in module.imports:
            for place in wanted.places:
                with _naming(module.path):
                    path, text = _read(module.scope, wanted, place)
                if path not in by_path:
                    by_path[path] = _declared(main.scope, path, text)
                    modules.append(by_path[path])
                named.setdefault(wanted, []).append(by_path[path])
    for module in modules:
        with _naming(module.path):
            for wanted in module.imports:
                known = [one for one in modules[1:] if one.namespace == wanted.uri]
                _link(module.scope, wanted, list(dict.fromkeys(named.get(wanted, known))))
    _share_context(modules)
    for module in modules[:0:-1]:
        with _naming(module.path):
            module.bind_bodies()
    return modules[1:]


@contextmanager
def _naming(path: str | None) -> Iterator[None]:
    """An error's line and column are no use without the module's file."""
    try:
        yield
    except QueryError as problem:
        problem.message += f", in {path}" if path else ""
        raise


def _read(scope: Scope, wanted: ModuleImport, place: str) -> tuple[str, str]:
    try:
        path = allowed_path(place, scope.static.base_uri, scope.options.allowed_folders, "XQST0059")
        return path, read_text(path, "XQST0059")
    except QueryError as problem:
        at = wanted.syntax
        raise located(problem, scope.module.text, at.start, at.stop - at.start) from None


def _declared(main: Scope, path: str, text: str) -> Declarations:
    """A library has its own names and settings. It numbers its variables along with the query."""
    scope = copy(main)
    scope.static = StaticContext(Dialect.XQUERY, PREDECLARED, Path(path).as_uri())
    scope.settings, scope.variables, scope.functions = {}, {}, {}
    with _naming(path):
        scope.module = parse(text, Dialect.XQUERY)
        return Declarations(scope, path)


def _link(scope: Scope, wanted: ModuleImport, libraries: list[Declarations]) -> None:
    at = wanted.syntax
    if not libraries:
        hint = 'add at "FILE", and name its folder with --allow-files'
        scope.fail("XQST0059", f"cannot find the module {wanted.uri}", at, hint)
    for library in libraries:
        if library.namespace != wanted.uri:
            hint = f'it must start with `module namespace PREFIX = "{wanted.uri}";`'
            scope.fail("XQST0059", f"{library.path} is not the module {wanted.uri}", at, hint)
        for name, variable in library.public_variables.items():
            if scope.variables.get(name, variable) is not variable:
                scope.fail("XQST0049", f"${name} is declared twice", at)
        for key, function in library.public_functions.items():
            if scope.functions.setdefault(key, function) is not function:
                scope.fail("XQST0034", f"{key[0]}() is declared twice", at)
        scope.variables = scope.variables | library.public_variables


def _share_context(modules: list[Declarations]) -> None:
    """All have the query's context item, which must be of each type that a library declares."""
    assert modules[0].scope.start is not None
    start, documents = modules[0].scope.start
    value: Expression = GlobalReference(start)
    for type in filter(None, (module.context_type for module in modules[1:])):
        value = types.checked(value, type, "the context item")
    if not isinstance(value, GlobalReference):
        start = Global(".", value.type)
        start.default = value
    for module in modules:
        module.scope.start = start, documents
