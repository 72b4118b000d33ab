"""What names mean at one place in a query, while its syntax tree is bound."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple, NoReturn, TypeVar

from xmlindex.query.codes import error, located
from xmlindex.query.compile.plan import (
    FIRST_VARIABLE,
    Expression,
    Global,
    Place,
    PlanNode,
    StaticType,
    Step,
    Variable,
)
from xmlindex.query.functions.context import StaticContext
from xmlindex.query.items.names import FN, PREDECLARED, XMLNS, QName
from xmlindex.query.steps import NodeTest
from xmlindex.query.syntax.cursor import NOT_STRICT
from xmlindex.query.syntax.tree import Dialect, Module, Syntax, Token
from xmlindex.store.labels import ELEMENT

N = TypeVar("N", bound=PlanNode)

_NO_NAMESPACE = frozenset([""])


class Options(NamedTuple):
    """All that a plan depends on besides the query's text and the index."""

    dialect: Dialect = Dialect.XPATH
    strict_names: bool = False  # the standard's rule, where a bare name is in no namespace
    namespaces: tuple[tuple[str, str], ...] = ()
    variables: tuple[tuple[str, StaticType], ...] = ()  # that the caller gives
    for_rows: bool = False  # a table's column, evaluated for each of many nodes
    allowed_folders: tuple[str, ...] = ()
    base_uri: str = ""


class Target(NamedTuple):
    """What the compiler knows of the index."""

    prefixes: Callable[[], Mapping[str, frozenset[str]]] = dict
    is_tree: bool = True
    single_document: bool = True


class Scope(ABC):
    def __init__(self, module: Module, options: Options, target: Target) -> None:
        self.module = module
        self.options = options
        self.target = target
        self.is_xquery = options.dialect is Dialect.XQUERY
        self.is_strict = options.dialect is Dialect.XPATH_1
        known = {"xml": PREDECLARED["xml"]} if self.is_strict else PREDECLARED
        self.static = StaticContext(
            options.dialect, known | dict(options.namespaces), options.base_uri
        )
        self.settings: dict[str, str] = {}  # of the prolog, such as "boundary-space"
        self.variables: dict[QName, Variable | Global] = {}
        self.functions: dict[tuple[QName, int], Any] = {}  # the Definition of each declared one
        self.focus: StaticType | None = None  # the context item's type, if there is one
        # In XQuery outside any focus of the query's own: the context, and its documents.
        self.start: tuple[Global, Global] | None = None
        self.at_top = True  # whether the focus is the caller's
        self.steps: list[Step] = []  # as written, for hints
        self.kinds_seen: set[str] = set()  # of syntax, so that idle rewrites can be skipped
        # Whether something inside a focus may be the same for many of its items.
        self.may_share = False
        self._numbers = count()

    @abstractmethod
    def bind(self, syntax: Syntax) -> Expression: ...

    def fail(
        self, code: str, message: str, at: Token | Syntax, hint: str | None = None
    ) -> NoReturn:
        raise located(error(code, message, hint), self.module.text, at.start, at.stop - at.start)

    def placed(self, node: N, at: Token | Syntax) -> N:
        node.place = Place(self.module.text, at.start, at.stop)
        return node

    @contextmanager
    def changed(self, **attributes: Any) -> Iterator[None]:
        """Within the block, these attributes of the scope have other values."""
        before = {name: getattr(self, name) for name in attributes}
        vars(self).update(attributes)
        try:
            yield
        finally:
            vars(self).update(before)

    def bind_focused(self, syntax: Syntax, items: StaticType) -> Expression:
        """Bind what is evaluated for each of some items."""
        before = self.focus, self.start, self.at_top
        self.focus, self.start, self.at_top = items.item, None, False
        bound = self.bind(syntax)
        self.focus, self.start, self.at_top = before
        return bound

    def new_variable(self, name: str, type: StaticType, ordered: bool = False) -> Variable:
        return Variable(name, FIRST_VARIABLE << next(self._numbers), type, ordered)

    def declare(self, name: Token, type: StaticType, ordered: bool = False) -> Variable:
        """A new variable in scope. The caller restores `variables` where that scope ends."""
        variable = self.new_variable(name.text, type, ordered)
        self.variables = self.variables | {self.resolve(name): variable}
        return variable

    def resolve(self, name: Token, default: str = "") -> QName:
        """The name of a variable, function, type or node; in `default` if it has no prefix."""
        if name.text.startswith("Q{"):
            written, _, local = name.text[2:].rpartition("}")
            return QName(written, local)
        prefix, _, local = name.text.rpartition(":")
        uri = self.static.namespaces.get(prefix) if prefix else default
        if prefix and not uri:
            hint = f'add `declare namespace {prefix} = "URI";`, or -N {prefix}=URI'
            self.fail("XPST0081", f'nothing binds the prefix "{prefix}"', name, hint)
        return QName(uri or "", local, prefix)

    def resolve_element(self, name: Token) -> QName:
        return self.resolve(name, self.static.namespaces.get("", ""))

    def resolve_function(self, name: Token) -> QName:
        return self.resolve(name, self.settings.get("default function namespace", FN))

    def name_test(self, name: Token, kind: int) -> NodeTest:
        """Unless names are strict, a bare name matches any that is written without a prefix."""
        text, namespaces = name.text, self.static.namespaces
        if text.startswith("Q{"):
            uri, _, local = text[2:].rpartition("}")
            if uri == XMLNS:
                self.fail(
                    "XQST0070",
                    f"no name is in the namespace {uri}",
                    name,
                    "use in-scope-prefixes()",
                )
            return NodeTest(kind, None if local == "*" else local, frozenset([uri]))
        prefix, _, local = text.rpartition(":")
        wanted = None if local == "*" else local
        if prefix == "*" and self.is_strict:
            self.fail("XPST0003", "a prefix cannot be *", name, NOT_STRICT)
        if prefix == "*" or text == "*":
            return NodeTest(kind, wanted)
        if prefix or (kind == ELEMENT and "" in namespaces):
            return NodeTest(kind, wanted, self._uris(prefix, name))
        if self.options.strict_names:
            return NodeTest(kind, wanted, _NO_NAMESPACE)
        return NodeTest(kind, wanted, prefix="")

    def _uris(self, prefix: str, name: Token) -> frozenset[str]:
        """The query's own binding counts first, then the documents', then the standard's."""
        uri = self.static.namespaces.get(prefix)
        is_own = uri != PREDECLARED.get(prefix) or prefix in ("xml", *dict(self.options.namespaces))
        declared = {} if is_own or self.options.strict_names else self.target.prefixes()
        if prefix in declared:
            return declared[prefix]
        if uri is None or (prefix and not uri):
            hint = f"bind it with -N {prefix}=URI"
            if declared:
                hint = f"the documents declare {', '.join(sorted(declared)[:20])}; or {hint}"
            subject = "nothing binds" if self.options.strict_names else "no document declares"
            at = name._replace(text=prefix)
            self.fail("XPST0081", f'{subject} the prefix "{prefix}"', at, hint)
        return frozenset([uri])
