"""The standard function library. `library.py` says how a function is declared."""
