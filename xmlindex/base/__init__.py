"""Small parts that every layer shares. They know nothing of XML or of indexes."""
