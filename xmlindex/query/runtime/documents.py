"""Choose documents by name."""

import fnmatch
import re
import warnings
from typing import TypeVar

import numpy as np

from xmlindex.base.arrays import joined
from xmlindex.errors import XMLIndexWarning
from xmlindex.query.source import Source

S = TypeVar("S")


def in_documents(model: Source[S], nodes: S | None, glob: str) -> S:
    """Those of `nodes` in a document that `glob` names; without `nodes`, those documents.

    It may match the whole name or any last part of it, so `de.xml` finds `main/de.xml`.
    """
    pattern = re.compile(rf"(?s:.*[/!])?(?:{fnmatch.translate(glob)}|{re.escape(glob)}\Z)")
    chosen = []
    for batch in model.batches(model.roots()):
        names = model.document_names(batch).tolist()
        chosen.append(batch[np.fromiter(map(bool, map(pattern.match, names)), bool, len(names))])
    documents = joined(chosen)
    if not len(documents):
        warnings.warn(f"no document's name matches {glob!r}", XMLIndexWarning, stacklevel=5)
    if nodes is None:
        return model.of(documents)
    return model.where(nodes, lambda handles: np.isin(model.documents(handles), documents))
