"""Graph file readers, and the axes of a stored graph."""
