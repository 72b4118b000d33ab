"""Records: elements as nested rows that all have one shape, and those split into linked tables."""
