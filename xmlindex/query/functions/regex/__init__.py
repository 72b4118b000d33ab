"""Regular expressions. `patterns.py` says which engine runs one, and is the way in for others."""
