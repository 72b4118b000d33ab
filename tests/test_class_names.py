"""No two classes in the package share a name, so a name in a traceback or a search leads to one."""

import re
from collections import defaultdict
from pathlib import Path

import xmlindex

PACKAGE = Path(xmlindex.__file__).parent
PUBLIC_CLASS = re.compile(r"^ *(?:cdef )?class ([A-Za-z]\w*) *[(:]", re.MULTILINE)


def test_no_class_name_is_defined_twice():
    places = defaultdict(list)
    for path in sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyx")]):
        for name in PUBLIC_CLASS.findall(path.read_text(encoding="utf-8")):
            places[name].append(path.relative_to(PACKAGE).as_posix())
    assert places["Index"] == ["index.py"] and places["Segment"] == ["store/segment/_segment.pyx"]
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
