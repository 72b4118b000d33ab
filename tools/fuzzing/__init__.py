"""Seeded mutation tests of the scanner, the reading flags, archives, XPath and the store."""
