"""Queries on stored XML documents: the implementation of `query/source.py` for them.

Start with `forest.py`, which defines the terms, then `selections.py` and `axes.py`. `model.py` puts
the parts behind the engine's interface.
"""
