"""Qualified names, and the namespaces that the standards fix."""

from xmlindex.store.labels import XML_NAMESPACE

FN = "http://www.w3.org/2005/xpath-functions"
XS = "http://www.w3.org/2001/XMLSchema"
ERR = "http://www.w3.org/2005/xqt-errors"
OUTPUT = "http://www.w3.org/2010/xslt-xquery-serialization"
XMLNS = "http://www.w3.org/2000/xmlns/"
XQUERY = "http://www.w3.org/2012/xquery"
CODEPOINT_COLLATION = f"{FN}/collation/codepoint"

# Every query may use these prefixes without declaring them.
PREDECLARED = {
    "xml": XML_NAMESPACE,
    "xs": XS,
    "xsi": f"{XS}-instance",
    "fn": FN,
    "math": f"{FN}/math",
    "map": f"{FN}/map",
    "array": f"{FN}/array",
    "err": ERR,
    "output": OUTPUT,
    "local": "http://www.w3.org/2005/xquery-local-functions",
}


class QName:
    """An xs:QName. Equality ignores the prefix."""

    __slots__ = ("local", "prefix", "uri")

    def __init__(self, uri: str, local: str, prefix: str = "") -> None:
        self.uri = uri
        self.local = local
        self.prefix = prefix

    def __eq__(self, other: object) -> bool:
        return isinstance(other, QName) and (self.local, self.uri) == (other.local, other.uri)

    def __hash__(self) -> int:
        return hash((self.local, self.uri))

    def __str__(self) -> str:
        return f"{self.prefix}:{self.local}" if self.prefix else self.local

    def __repr__(self) -> str:
        return f"Q{{{self.uri}}}{self.local}"
