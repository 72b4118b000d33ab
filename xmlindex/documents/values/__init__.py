"""Stored nodes as text: their string values, their XML, and the XPaths that locate them."""
