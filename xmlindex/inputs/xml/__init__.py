"""The parsers: our own scanner, pyexpat for DTDs, and lxml for HTML and for unusual XML.

`reader` drives them. The scanner is `_scanner.pyx` and the .pxd files that it includes.
"""
