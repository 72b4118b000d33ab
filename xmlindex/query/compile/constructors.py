"""Bind XQuery's node and string constructors."""

from collections.abc import Callable
from functools import partial

from xmlindex.query.compile import calls, types
from xmlindex.query.compile.plan import STRING, Call, Constant, Expression, StaticType
from xmlindex.query.compile.scope import Scope
from xmlindex.query.functions import construction
from xmlindex.query.functions.construction import ElementShape, check_binding, node_label
from xmlindex.query.items import kinds
from xmlindex.query.items.casting import collapsed
from xmlindex.query.items.names import QName
from xmlindex.query.syntax.tree import Syntax, Token
from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, KIND_NAMES, TEXT, Label

_Parts = list[str | Syntax]


def _joined(scope: Scope, value: Expression) -> Expression:
    """The atomized items with a space between them."""
    return (
        value if value.type == STRING else calls.named(scope, "string-join", [value, Constant(" ")])
    )


def _template(scope: Scope, parts: _Parts) -> Expression:
    """An attribute's value, or a string constructor."""
    terms = [Constant(p) if isinstance(p, str) else _joined(scope, scope.bind(p)) for p in parts]
    return calls.named(scope, "concat", terms) if len(terms) > 1 else (terms or [Constant("")])[0]


def _element(scope: Scope, shape: ElementShape, parts: list[Expression]) -> Expression:
    """`parts` are the name if it is computed, the attributes' values, and the content."""
    own = parts[(shape.label is None) + len(shape.attributes) :]
    plain = kinds.CONTENT | kinds.ATOMIC
    shape = shape._replace(is_plain=tuple(part.type.only(plain) for part in own))
    name = f"#element {shape.label.name if shape.label else '(computed)'}"
    type = StaticType(kinds.ELEMENTS, 1, 1)
    return Call(name, partial(construction.elements, shape), parts, type, scope.static, True)


def direct_element(scope: Scope, syntax: Syntax) -> Expression:
    name, attributes, content = syntax.parts
    declared = _declarations(scope, attributes)
    static = scope.static._replace(
        namespaces=scope.static.namespaces | declared,
        written_namespaces=tuple((dict(scope.static.written_namespaces) | declared).items()),
    )
    with scope.changed(static=static):
        label = _label(scope, ELEMENT, name)
        labels, values = list[Label](), []
        for token, parts in attributes:
            if token.text.partition(":")[0] != "xmlns":
                labels.append(_label(scope, ATTRIBUTE, token))
                if labels[-1].tag in (other.tag for other in labels[:-1]):
                    scope.fail("XQST0040", f"the attribute {token.text} is given twice", token)
                values.append(_template(scope, parts))
        keeps_space = scope.settings.get("boundary-space") == "preserve"
        parts = [part for part in content if keeps_space or part.kind != "boundary-space"]
        nested = tuple(at for at, part in enumerate(parts, len(labels)) if part.kind == "element")
        values += map(scope.bind, parts)
        return _element(scope, ElementShape(label, tuple(labels), nested=nested), values)


def _declarations(scope: Scope, attributes: list[tuple[Token, _Parts]]) -> dict[str, str]:
    declared: dict[str, str] = {}
    for token, parts in attributes:
        keyword, _, prefix = token.text.partition(":")
        if keyword != "xmlns":
            continue
        if not all(isinstance(part, str) for part in parts):
            scope.fail(
                "XQST0022", "a namespace's URI must be literal", token, "use namespace {} {}"
            )
        if prefix in declared:
            scope.fail("XQST0071", f"{token.text} is declared twice", token)
        declared[prefix] = uri = collapsed("".join(map(str, parts)))
        if not check_binding(prefix, uri):
            scope.fail("XQST0070", f"{token.text} cannot be {uri!r}", token)
        if prefix and not uri:
            scope.fail("XQST0085", "a prefix cannot be undeclared", token, "give it a URI")
    return declared


def _label(scope: Scope, kind: int, name: Token) -> Label:
    resolved = scope.resolve_element(name) if kind == ELEMENT else scope.resolve(name)
    return node_label(kind, resolved, scope.static)


def computed(scope: Scope, syntax: Syntax) -> Expression:
    keyword, written, content = syntax.parts
    kind, value = KIND_NAMES.index(keyword), scope.bind(content)
    names: list[Expression] = []
    if isinstance(written, Syntax):
        expected = types.parse_type(
            "xs:anyAtomicType?" if keyword == "namespace" else "xs:anyAtomicType"
        )
        names = [types.converted(scope.bind(written), expected, "a computed name")]
    elif written is not None and kind == ELEMENT:
        resolved = scope.resolve_element(written)
        if check_binding(resolved.prefix, resolved.uri):
            return _element(scope, ElementShape(node_label(kind, resolved, scope.static)), [value])
        names = [Constant(resolved)]
    elif written is not None:
        resolved = scope.resolve(written) if kind == ATTRIBUTE else QName("", written.text)
        names = [Constant(resolved if kind == ATTRIBUTE else written.text)]
    if kind == ELEMENT:
        return _element(scope, ElementShape(None), [*names, value])
    if kind == TEXT:
        value = types.converted(value, types.parse_type("xs:anyAtomicType*"), "the text")
    elif keyword == "namespace":
        value = types.converted(value, types.parse_type("xs:string?"), "the URI")
    elif kind != DOCUMENT:
        value = _joined(scope, value)
    type = StaticType(1 << kind, int(kind != TEXT), 1)
    run = partial(construction.other_nodes, kind)
    return Call(f"#{keyword}", run, [value, *names], type, scope.static, True)


def extension(scope: Scope, syntax: Syntax) -> Expression:
    names, content = syntax.parts
    for name in names:
        scope.resolve(name)
    if content.kind == "sequence" and not content.parts[0] and content.stop <= content.start + 1:
        scope.fail("XQST0079", "no pragma is known here, and there is nothing else to do", syntax)
    return scope.bind(content)


BINDERS: dict[str, Callable[[Scope, Syntax], Expression]] = {
    "element": direct_element,
    "boundary-space": lambda _, syntax: Constant(syntax.parts[0]),
    "computed": computed,
    "extension": extension,
    "string-constructor": lambda scope, syntax: _template(scope, syntax.parts[0]),
}
