"""Reading one node at a time, as lxml does: the compiled part of `Node`.

`_cursor` moves between nodes, `_elements` has lxml's methods, and `element_paths` parses the tags
and paths that those take.
"""
