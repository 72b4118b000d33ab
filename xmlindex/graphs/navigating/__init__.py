"""The axes and values of a stored graph, for queries."""
