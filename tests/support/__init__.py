"""What several test modules share: oracles, generators and the way to the public suites."""

import os
from pathlib import Path

import pytest
from lxml import etree

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("XMLINDEX_SHARED", ROOT.parent / "shared")).absolute()
_RUNS_UNDER = os.environ.get("XMLINDEX_RUNS_UNDER")
measures_resident_memory = pytest.mark.skipif(
    bool(_RUNS_UNDER), reason=f"{_RUNS_UNDER} takes memory of its own"
)
# lxml's wheels for Windows have an older one, which has other limits and reads HTML differently.
needs_recent_libxml2 = pytest.mark.skipif(
    etree.LIBXML_VERSION < (2, 14), reason="lxml has a libxml2 before 2.14"
)


def not_on_windows(lacks):
    """Marks a test that needs something that Windows lacks."""
    return pytest.mark.skipif(os.name == "nt", reason=f"Windows has no {lacks}")


def shared(relative):
    """A file or folder of the public test data; skips the test where that is absent."""
    path = SHARED / relative
    if not path.exists():
        reason = f"{path} is absent; set XMLINDEX_SHARED to the folder of test data"
        pytest.skip(reason, allow_module_level=True)
    return path
