"""From nodes and edges as they are read to a stored graph."""
