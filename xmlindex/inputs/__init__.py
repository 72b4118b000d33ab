"""From files to SAX events: sources, decompression, encodings and the two parsers."""
