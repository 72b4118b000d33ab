"""The columns of a table, and its file formats."""
