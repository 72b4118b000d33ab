"""pugixml and lxml, each set to keep whitespace and so to see the tree that we see.

As a script, `peers.py PEER FILE` prints the seconds that loading took, and the root's child
elements as a check. It imports nothing else, so the memory of that process is the peer's.
"""

import sys
import time
from typing import Any

# Shows that a file was read to its end, and takes a peer no memory to speak of.
CHECK = "count(/*/*)"


class Pugixml:
    """A loaded tree. pugixml ignores DTDs and namespaces."""

    def __init__(self, path: str) -> None:
        from pugixml import pugi  # type: ignore[import-untyped]

        self._compile = pugi.XPathQuery
        self.tree = pugi.XMLDocument()
        options = pugi.PARSE_DEFAULT | pugi.PARSE_WS_PCDATA | pugi.PARSE_COMMENTS | pugi.PARSE_PI
        result = self.tree.load_file(path, options)
        if not result:
            raise ValueError(f"{path}: {result.description()}")

    def number(self, query: str) -> float:
        return float(self._compile(query).evaluate_number(self.tree))


class Lxml:
    """A loaded tree. Queries may use the prefixes that the root element declares."""

    def __init__(self, path: str) -> None:
        from lxml import etree

        self.tree: Any = etree.parse(path, etree.XMLParser(huge_tree=True))
        declared = self.tree.getroot().nsmap.items()
        self.namespaces = {prefix: uri for prefix, uri in declared if prefix}

    def number(self, query: str) -> float:
        return float(self.tree.xpath(query, namespaces=self.namespaces))


TREES: dict[str, type[Pugixml | Lxml]] = {"pugixml": Pugixml, "lxml": Lxml}

if __name__ == "__main__":
    peer, file = sys.argv[1:]
    __import__({"pugixml": "pugixml", "lxml": "lxml.etree"}[peer])  # Before the clock starts.
    start = time.perf_counter()
    loaded = TREES[peer](file)
    print(time.perf_counter() - start, loaded.number(CHECK))
