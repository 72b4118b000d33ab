"""Reading XML: from the files, folders, archives and streams that a user names to packed segments.

`sources/` finds the files, and turns each into UTF-8 text. `xml/` parses that into a segment
builder. `pipeline/` runs both on many workers. `recorded` remembers the inputs for `update`, and
`outcomes` the bad ones.
"""
