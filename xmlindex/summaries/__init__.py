"""The 1-index, A(k), forward and F&B summaries of stored documents."""
