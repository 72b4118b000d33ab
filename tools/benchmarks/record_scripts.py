"""The scripts of the section `records`: loops that run on lxml or xmlindex, and xmltodict's export.

    record_scripts.py lxml|xmlindex FILE methods|xpath SOURCE    prints its seconds and its answer
    record_scripts.py xmltodict FILE SOURCE [OUTPUT]             with no output, it only parses

Each loop is written as for lxml, and gives a total of what it has read from one record.
"""

import json
import os
import sys
import time
from typing import Any

LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
# The tag of each file's records, and their depth.
RECORDS = {"jmdict": ("entry", 2), "vgmplay": ("software", 2), "oshb": ("row", 4)}


def entry_by_methods(entry: Any) -> int:
    total = int(entry.findtext("ent_seq")) + len(entry.find("r_ele/reb").text)
    for spelling in entry.findall("k_ele"):
        total += len(spelling.findtext("keb"))
    for gloss in entry.iter("gloss"):
        if gloss.get(LANGUAGE) == "eng":
            total += len(gloss.text or "")
    return total


def entry_by_xpath(entry: Any) -> int:
    total = int(entry.xpath("string(ent_seq)"))
    total += sum(len(spelling.text) for spelling in entry.xpath("k_ele/keb"))
    for sense in entry.xpath("sense"):
        total += int(sense.xpath("count(gloss)"))
        total += sum(len(part.text) for part in sense.xpath("pos"))
    return total


def software_by_methods(software: Any) -> int:
    total = len(software.get("name")) + len(software.findtext("description"))
    for part in software.findall("part"):
        total += len(part.find("feature").get("value"))
    return total + sum(int(rom.get("size")) for rom in software.iter("rom"))


def software_by_xpath(software: Any) -> int:
    total = len(software.xpath("string(description)"))
    for part in software.xpath("part"):
        total += len(part.xpath("string(feature/@value)"))
        total += sum(int(rom.get("size")) for rom in part.xpath("dataarea/rom"))
    return total


def row_by_methods(row: Any) -> int:
    total = int(row.findtext("field")) + len(row.find("field[@name='word']").text or "")
    for field in row.findall("field"):
        total += len(field.get("name"))
    return total + sum(len(field.text or "") for field in row.iter("field"))


def row_by_xpath(row: Any) -> int:
    total = int(row.xpath("number(field[@name='id'])"))
    for field in row.xpath("field[@name='word' or @name='morph']"):
        total += len(field.xpath("string(@name)")) + len(field.text or "")
    return total


def loop(library: str, file: str, style: str, source: str) -> None:
    tag = RECORDS[file][0]
    read = globals()[f"{tag}_by_{style}"]
    if library == "lxml":
        from lxml import etree

        tree = etree.parse(source, etree.XMLParser(attribute_defaults=True, huge_tree=True))
        start = time.perf_counter()
    else:
        from xmlindex import Index

        start = time.perf_counter()
        tree = Index(source)
    records = tree.xpath(f"//{tag}") if style == "xpath" else tree.iter(tag)
    total = sum(map(read, records))
    print(time.perf_counter() - start, total)


def with_xmltodict(file: str, source: str, output: str | None = None) -> None:
    import xmltodict

    tag, depth = RECORDS[file]
    encode, lines = json.JSONEncoder(ensure_ascii=False).encode, None

    def take(path: list[Any], record: Any) -> bool:
        if lines and path[-1][0] == tag:
            attributes = {f"@{name}": value for name, value in (path[-1][1] or {}).items()}
            lines.write(f"{encode(attributes | record)}\n")
        return True

    with open(source, "rb") as text, open(output or os.devnull, "w", encoding="utf-8") as out:
        lines = out if output else None
        xmltodict.parse(text, item_depth=depth, item_callback=take, disable_entities=False)


if __name__ == "__main__":
    if sys.argv[1] == "xmltodict":
        with_xmltodict(*sys.argv[2:])
    else:
        loop(*sys.argv[1:])
