"""Qualified names, and the namespaces in scope on an element."""

from typing import Any

from xmlindex.base.text import shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar
from xmlindex.query.items.atomic import ANY_URI, TYPES, typed
from xmlindex.query.items.casting import WHITE_SPACE, parse_qname
from xmlindex.query.items.names import QName
from xmlindex.query.items.nodes import NodeItem
from xmlindex.store.labels import XML_NAMESPACE

_NCNAME = TYPES["NCName"]


def _parsed(text: str, namespaces: dict[str, str], code: str) -> QName:
    if (name := parse_qname(text, namespaces, code)) is None:
        hint = "write name, or prefix:name"
        raise error("FOCA0002", f"{shortened(text, 60)!r} is not a qualified name", hint)
    return name


def _in_scope(element: NodeItem) -> dict[str, str]:
    return {"xml": XML_NAMESPACE} | element.namespaces()


@scalar("fn:QName", "xs:string?", "xs:string", gives="xs:QName")
def qname(uri: str | None, text: str) -> QName:
    return _parsed(text, {text.rpartition(":")[0]: str(uri or "")}, "FOCA0002")


@scalar("fn:resolve-QName", "xs:string?", "element()", gives="xs:QName?")
def resolve_qname(text: str | None, element: NodeItem) -> QName | None:
    if text is None:
        return None
    return _parsed(text.strip(WHITE_SPACE), _in_scope(element), "FONS0004")


@scalar("fn:prefix-from-QName", "xs:QName?", gives="xs:NCName?")
def prefix_from_qname(name: QName | None) -> Any:
    return typed(name.prefix, _NCNAME) if name and name.prefix else None


@scalar("fn:local-name-from-QName", "xs:QName?", gives="xs:NCName?")
def local_name_from_qname(name: QName | None) -> Any:
    return name and typed(name.local, _NCNAME)


@scalar("fn:namespace-uri-from-QName", "xs:QName?", gives="xs:anyURI?")
def namespace_uri_from_qname(name: QName | None) -> Any:
    return name and typed(name.uri, ANY_URI)


@scalar("fn:namespace-uri-for-prefix", "xs:string?", "element()", gives="xs:anyURI?")
def namespace_uri_for_prefix(prefix: str | None, element: NodeItem) -> Any:
    uri = _in_scope(element).get(prefix or "")
    return typed(uri, ANY_URI) if uri else None


@scalar("fn:in-scope-prefixes", "element()", gives="xs:string*")
def in_scope_prefixes(element: NodeItem) -> list[str]:
    return list(_in_scope(element))
