"""The stored index: segments, the manifest that lists them, and how both are read and written.

`writer` changes an index, and `snapshot` reads one commit of it. `segment/` encodes and decodes the
nodes, and `lmdb/` keeps the resulting blobs on disk. docs/format.md specifies the bytes.
"""
