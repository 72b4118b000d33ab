"""Runs a plan on a source of nodes."""
