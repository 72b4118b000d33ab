"""Runs a plan. Each operator is evaluated once for a whole batch of rows, called a frame."""
