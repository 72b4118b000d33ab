"""Results as text and files: XML, lines of text or JSON, tables, the outline, and reprs."""
