"""Encoding and decoding one segment: a run of consecutive nodes, stored as columns by path.

Writing goes from parser events (`_builder`) to a `RawSegment`, and from there (`packing`, `_pack`)
to a `PackedSegment`. `_segment` reads a stored one, `_unpack` turns that back into a raw one, and
`_audit` checks it for `verify`.
"""
