"""The model of stored documents: their axes and values, one segment at a time."""
