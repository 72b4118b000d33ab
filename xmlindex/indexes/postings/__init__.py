"""The inverted file that the value, word and substring indexes share.

A *record* pairs a key with a segment's blob number, and lists the *units* of that segment that have
the key. A unit is a slot, or a block of consecutive slots. A segment never changes, so neither do
its records. A *run* is an immutable sequence of records in key order, and an index is a few runs
that between them cover each segment once. docs/format.md has the bytes.
"""
