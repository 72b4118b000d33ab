"""Turning the nodes and edges that a reader finds into a stored graph with summaries."""
