"""Words: what they are, the queries for them, and their keys in an index."""
