import pytest

from xmlindex.inputs.pipeline import splitting


@pytest.fixture
def taken(monkeypatch):
    """The sizes of the parts that leaders have taken over."""
    sizes, take_over = [], splitting.Leader._take_over

    def counting(leader, part):
        sizes.append(part.end.offset - part.start)
        take_over(leader, part)

    monkeypatch.setattr(splitting.Leader, "_take_over", counting)
    return sizes
