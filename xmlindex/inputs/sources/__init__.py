"""Finding input files, and turning each into decompressed UTF-8 text."""
