"""Indexes that are stored beside the documents, and make queries faster."""
