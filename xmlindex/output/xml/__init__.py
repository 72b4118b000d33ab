"""Nodes as XML text and as lxml trees."""
