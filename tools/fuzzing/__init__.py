"""Seeded mutation tests of the scanner, the reading flags, archives and the XPath parser."""
