"""The keys to look up in the value index, and in the substring index."""
