"""The structural summaries of stored documents: the 1-index, A(k), forward and F&B.

`deriving.py` builds and updates them, and `quotient.py` reads them. The 1-index and A(k) come from
`traces.py`. Forward and F&B come from `subtrees.py`, by way of `classes.py`, `forest.py` and
`matching.py` in that order.

docs/summaries.md describes how they are computed, and docs/format.md how they are stored.
"""
