"""Nodes as lxml trees. Their XML text comes from `NodeReader.markup`."""
