"""Keeping blobs in an LMDB file, with its locks and drafts. No other code knows LMDB."""
