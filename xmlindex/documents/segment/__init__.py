"""Compiled kernels on the nodes of one segment. `forest.py` defines their terms."""
