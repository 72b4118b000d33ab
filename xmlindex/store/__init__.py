"""Segments, pages and the manifest: the only code that knows LMDB."""
