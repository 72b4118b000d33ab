"""The parsers: our scanner, the DTD reader, and lxml for HTML and rare XML."""
