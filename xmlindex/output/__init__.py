"""XML serialisation, tables, outlines and summary export."""
