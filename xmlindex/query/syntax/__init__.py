"""From the text of a query to its syntax tree. Nothing here knows an index."""
