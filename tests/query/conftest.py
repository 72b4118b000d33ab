import pytest

from support.building import build
from support.saxon import saxon_process


@pytest.fixture(scope="session")
def saxon():
    with saxon_process() as answers:
        yield answers


@pytest.fixture(scope="session")
def ask(tmp_path_factory):
    """Runs XQuery that needs no document, and gives its items as a list."""
    with build("<none/>", tmp_path_factory.mktemp("none") / "index") as index:
        yield lambda query, **options: list(index.xquery(query, **options))
