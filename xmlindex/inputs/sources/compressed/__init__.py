"""Decompression. `pieces` spreads it over helpers, and a module for each format cuts the data."""
