"""Indexes of directed graphs.

`readers/` parse graph files into a draft, and `building/` stores that as columns. `stored` and
`columns` read those back, and `navigating/` answers queries on them.
"""
