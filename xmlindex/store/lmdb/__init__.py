"""Blobs in LMDB, and the files and locks around them: the only code that knows LMDB."""
