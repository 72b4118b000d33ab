"""Seeded mutation tests of the scanner, of --repair and of the XPath parser."""
