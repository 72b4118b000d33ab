"""One segment: building it, packing it into pages, and decoding it."""
