"""A reader for each graph format. Each fills a `Draft`."""
