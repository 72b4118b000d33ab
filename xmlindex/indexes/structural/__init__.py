"""The 1-index, A(k), forward and F&B summaries of stored documents.

docs/summaries.md describes how they are computed, and docs/format.md how they are stored.
"""
