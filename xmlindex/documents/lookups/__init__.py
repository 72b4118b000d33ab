"""Answering conditions on values from the value, word and substring indexes.

Only a query on an index that has one of those imports this, and `--explain`.
"""
