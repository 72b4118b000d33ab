"""Functions that reach outside the query: documents, files, and parsing and writing text."""
