"""Functions on strings, names and URIs, and the collations that compare them."""
