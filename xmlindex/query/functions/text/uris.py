"""Resolving and escaping URIs."""

import re
from functools import partial
from typing import Any

from xmlindex.base.text import shortened
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import scalar
from xmlindex.query.items.atomic import ANY_URI, typed

# As in RFC 3986, with each part's delimiters. `urljoin` works only for the schemes that it knows.
_PARTS = r"(?s)([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?"
_MALFORMED = r"(?s)%(?![0-9A-Fa-f]{2})|#.*#|^(?![A-Za-z][A-Za-z0-9+.-]*:)[^/?#]*:"


def uri_parts(uri: str) -> tuple[str, ...]:
    """The scheme, authority, path, query and fragment, each with its delimiter or else empty."""
    match = re.fullmatch(_PARTS, uri)
    assert match is not None
    return match.groups("")


def is_uri(text: str) -> bool:
    """Whether it is a URI reference, once the characters that URIs lack are escaped."""
    return re.search(_MALFORMED, text) is None


def resolved(reference: str, base: str) -> str:
    """A URI reference, made as absolute as `base` is."""
    scheme, authority, path, query, fragment = uri_parts(reference)
    if scheme or not base:
        return reference
    scheme, base_authority, base_path, base_query, _ = uri_parts(base)
    if not authority:
        authority = base_authority
        if not path:
            return scheme + authority + base_path + (query or base_query) + fragment
        if not path.startswith("/"):
            path = (base_path[: base_path.rfind("/") + 1] or "/" * bool(authority)) + path
    return scheme + authority + _without_dots(path) + query + fragment


def _without_dots(path: str) -> str:
    kept: list[str] = []
    for segment in (segments := path.split("/")):
        if segment == ".." and kept and kept[-1] != "..":
            kept = kept[:-1] if kept != [""] else kept
        elif segment != ".":
            kept.append(segment)
    return "/".join(kept + [""] * (segments[-1] in (".", "..")))


@scalar("fn:resolve-uri", "xs:string?", "xs:string", gives="xs:anyURI?", optional=1, context=True)
def resolve_uri(caller: Caller, reference: str | None, base: str | None = None) -> Any:
    if reference is None:
        return None
    if not is_uri(reference):
        raise error("FORG0002", f"{shortened(reference, 80)!r} is not a URI", "use iri-to-uri()")
    if uri_parts(reference)[0]:
        return typed(reference, ANY_URI)
    if base is None and not caller.static.base_uri:
        raise error("FONS0005", "the query has no base URI", "give one as the second argument")
    base = caller.static.base_uri if base is None else base
    scheme, authority, path, _, fragment = uri_parts(base)
    if not (is_uri(base) and scheme and (authority or path.startswith("/"))) or fragment:
        hint = "give an absolute URI without #, such as file:///data/"
        raise error("FORG0002", f"{shortened(base, 80)!r} cannot be a base URI", hint)
    return typed(resolved(reference, base), ANY_URI)


def percent_encoded(unsafe: str, text: str | None) -> str:
    """With the bytes of each character that the pattern `unsafe` matches as %XX."""
    return re.sub(
        f"{unsafe}+",
        lambda run: "%" + run[0].encode(errors="surrogatepass").hex("%").upper(),
        str(text or ""),
    )


escape_html_uri = partial(percent_encoded, "[^ -~]")
for _name, _escape in (
    ("fn:encode-for-uri", partial(percent_encoded, "[^A-Za-z0-9_.~-]")),
    ("fn:iri-to-uri", partial(percent_encoded, r"[^!#-;=?-\[\]_a-z~]")),
    ("fn:escape-html-uri", escape_html_uri),
):
    scalar(_name, "xs:string?", gives="xs:string")(_escape)
