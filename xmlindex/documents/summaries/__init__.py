"""Queries on the summaries of documents."""
