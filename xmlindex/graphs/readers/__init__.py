"""A reader for each graph format. `formats` picks one, and it fills a `GraphDraft`."""
