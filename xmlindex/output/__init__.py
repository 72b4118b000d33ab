"""What leaves an index: XML, lines of text and JSON, tables, the outline and reprs."""
