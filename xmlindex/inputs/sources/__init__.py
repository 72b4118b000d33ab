"""Files, folders, archives and streams, as decompressed and decoded text."""
