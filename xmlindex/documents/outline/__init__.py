"""The paths that the documents contain, for the outline and for the default columns of a table."""
