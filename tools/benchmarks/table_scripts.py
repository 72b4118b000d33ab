"""The scripts that people write in place of `xmlindex table`, for the section `tables`.

Run as `table_scripts.py iterparse|pandas JOB SOURCE OUTPUT`. They share no code with xmlindex.
"""

import csv
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

OSHB_FIELDS = "id bookId chapter verse number word append lemma morph wordtype status".split()  # noqa: SIM905
NIL = "{http://www.w3.org/2001/XMLSchema-instance}nil"
XCCDF = "{http://checklists.nist.gov/xccdf/1.2}"
OVAL = "{http://oval.mitre.org/XMLSchema/oval-definitions-5}"

Rows = Iterator[dict[str, Any]]


def records(source: str, *tags: str) -> Iterator[Any]:
    """The usual iterparse loop, which frees each element and those before it."""
    from lxml import etree

    for _, element in etree.iterparse(source, tag=tags, huge_tree=True):
        yield element
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def senses(source: str) -> Rows:
    for entry in records(source, "entry"):
        number = int(entry.findtext("ent_seq"))
        for sense in entry.iterchildren("sense"):
            glosses = [gloss.text or "" for gloss in sense.iterchildren("gloss")]
            yield {"entry": number, "glosses": glosses}


def words(source: str) -> Rows:
    for row in records(source, "row"):
        yield {
            field.get("name"): field.text or (None if field.get(NIL) == "true" else "")
            for field in row
        }


def comma_locales(source: str) -> Rows:
    from lxml import etree

    for folder, _, names in sorted(os.walk(source)):
        for name in sorted(name for name in names if name.endswith(".xml")):
            path = os.path.join(folder, name)
            language = None
            for _, element in etree.iterparse(path, tag=("identity", "symbols")):
                if element.tag == "identity":
                    language = element.find("language").get("type")
                elif any(sign.text == "," for sign in element.iterchildren("decimal")):
                    yield {"file": path, "language": language}
                    break


def rules(source: str) -> Rows:
    found, titles = [], {}
    for element in records(source, f"{XCCDF}Rule", f"{OVAL}definition"):
        if element.tag == f"{OVAL}definition":
            title = element.findtext(f"{OVAL}metadata/{OVAL}title")
            titles.setdefault(element.get("id"), []).append(title)
        else:
            references = element.iterfind(f"{XCCDF}check/{XCCDF}check-content-ref")
            found.append((element.get("id"), [reference.get("name") for reference in references]))
    for rule, names in found:
        yield {"rule": rule, "titles": [title for name in names for title in titles.get(name, [])]}


JOBS = {"jmdict": senses, "oshb": words, "cldr": comma_locales, "scap": rules}
# read_xml takes only a row's own attributes and children, one of each name.
PANDAS_ROWS = {"jmdict": {"sense": ["gloss"]}, "oshb": {"row": ["field"]}}


def with_iterparse(job: str, source: str, output: str) -> None:
    with open(output, "w", encoding="utf-8", newline="") as file:
        if output.endswith(".jsonl"):
            encode = json.JSONEncoder(ensure_ascii=False).encode
            file.writelines(f"{encode(row)}\n" for row in JOBS[job](source))
            return
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(JOBS[job](source)):
            if not number:
                writer.writerow(row)
            writer.writerow(row.values())


def with_pandas(job: str, source: str, output: str) -> None:
    import pandas

    pandas.read_xml(source, iterparse=PANDAS_ROWS[job], dtype=str).to_csv(output, index=False)


if __name__ == "__main__":
    {"iterparse": with_iterparse, "pandas": with_pandas}[sys.argv[1]](*sys.argv[2:])
