"""Reading: from files, folders, archives and streams to packed segments.

sources -> streams, archives -> decoding -> reader (scanner or lxml) -> segment builder -> pipeline
"""
