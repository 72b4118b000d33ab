"""Index big XML once, then answer XPath in milliseconds."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from xmlindex.errors import InputError, QueryError, StoreError, XMLIndexError, XMLIndexWarning

try:
    importlib.import_module("xmlindex.store._paths")
except ModuleNotFoundError as missing:
    if missing.name != "xmlindex.store._paths":
        raise
    raise ImportError(
        f"xmlindex is not compiled in {os.path.dirname(__path__[0])}: "
        "run `pip install -e .` there, or start Python in another folder"
    ) from None

__version__ = "0.2.0"

# Loaded on first use, so that a build never pays for importing numpy.
_HOMES = {
    "build": "builder",
    "parse": "builder",
    "build_graph": "graph_builder",
    "add": "maintenance",
    "remove": "maintenance",
    "update": "maintenance",
    "compact": "maintenance",
    "verify": "maintenance",
    "derive": "deriving",
    "open": "index",
    "Index": "index",
    "Node": "nodes",
    "NodeSet": "nodes",
    "Sequence": "sequence",
    "Summary": "summary",
    "bisimulation": "partition",
}

__all__ = [
    "Index",
    "InputError",
    "Node",
    "NodeSet",
    "QueryError",
    "Sequence",
    "StoreError",
    "Summary",
    "XMLIndexError",
    "XMLIndexWarning",
    "add",
    "bisimulation",
    "build",
    "build_graph",
    "compact",
    "derive",
    "open",
    "parse",
    "remove",
    "update",
    "verify",
]

if TYPE_CHECKING:
    from xmlindex.builder import build, parse
    from xmlindex.deriving import derive
    from xmlindex.graph_builder import build_graph
    from xmlindex.index import Index, open
    from xmlindex.maintenance import add, compact, remove, update, verify
    from xmlindex.nodes import Node, NodeSet
    from xmlindex.partition import bisimulation
    from xmlindex.sequence import Sequence
    from xmlindex.summary import Summary
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'xmlindex' has no attribute {name!r}")
        return getattr(importlib.import_module(f"xmlindex.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
