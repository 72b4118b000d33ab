"""A sequence as text, by the standard's output methods."""
