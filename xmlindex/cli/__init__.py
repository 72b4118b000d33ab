"""The command line: arguments, printing and progress."""
