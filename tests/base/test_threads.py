import threading
import time

import pytest

from xmlindex.base import threads
from xmlindex.base.threads import ThreadPool, adaptive_map, read_ahead


def slow_inverse(number):
    time.sleep(0.001 * (number % 3))
    return 1 / number


def test_map_keeps_the_order_and_works_only_a_little_ahead():
    numbers = iter(range(1, 30))
    with ThreadPool(3, "test") as pool:
        results = pool.map(slow_inverse, numbers, ahead=4)
        assert [next(results) for _ in range(10)] == [1 / number for number in range(1, 11)]
    assert next(numbers) == 14
    assert "xmlindex-test" not in [thread.name for thread in threading.enumerate()]


def test_reading_ahead_passes_on_chunks_and_then_the_error():
    assert list(read_ahead(iter([b"a", b"b"]), 8)) == [b"a", b"b"]
    chunks = read_ahead((b"x" * (6 // number) for number in (3, 2, 0, 1)), 8)
    assert [next(chunks), next(chunks)] == [b"xx", b"xxx"]
    with pytest.raises(ZeroDivisionError):
        next(chunks)


@pytest.mark.parametrize("eager", [False, True])
def test_adaptive_map_keeps_the_order_and_raises_a_thread_s_error(eager, monkeypatch):
    monkeypatch.setattr(threads, "WORTHWHILE", 0)
    monkeypatch.setattr(threads, "job_count", lambda: 4)
    numbers = range(1, 30)
    assert list(adaptive_map(slow_inverse, numbers, eager)) == [1 / number for number in numbers]
    with pytest.raises(ZeroDivisionError):
        list(adaptive_map(slow_inverse, range(-9, 9), eager))
