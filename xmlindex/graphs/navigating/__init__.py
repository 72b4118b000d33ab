"""Queries on a stored graph: the implementation of `query/source.py` for it.

`graphs/stored.py` defines the handles. `model.py` puts the parts behind the engine's interface.
"""
