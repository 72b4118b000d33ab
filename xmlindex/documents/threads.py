"""Spread work on segments over the cores, once it has shown itself worth the threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import TypeVar

from xmlindex.base.budget import job_count

T = TypeVar("T")

# Below this many seconds for a segment, threads mostly wait for the interpreter's lock.
WORTHWHILE = 0.0005
MOST_THREADS = 8


class _State(threading.local):
    sharing = False


_state = _State()


def each(work: Callable[[int], T], positions: range, eager: bool = False) -> Iterator[T]:
    """`work` for each position, in order. No thread runs while the caller holds a result.

    Unless `eager`, only a few results are made ahead of need.
    """
    done, slow = 0, False
    while done < len(positions):
        jobs = min(job_count(), MOST_THREADS) if slow and not _state.sharing else 1
        ahead = 1 if jobs == 1 else len(positions) if eager else 2 * jobs
        wave = positions[done : done + ahead]
        started = perf_counter()
        results = _shared(work, wave, jobs) if len(wave) > 1 else [work(wave[0])]
        slow = (perf_counter() - started) * jobs > WORTHWHILE * len(wave)
        done += len(wave)
        yield from results


def _shared(work: Callable[[int], T], positions: Sequence[int], jobs: int) -> list[T]:
    waiting = iter(positions)
    results: dict[int, T] = {}
    errors: list[BaseException] = []

    def run() -> None:
        _state.sharing = True
        try:
            for position in waiting:
                if errors:
                    break
                results[position] = work(position)
        except BaseException as error:
            errors.append(error)
        finally:
            _state.sharing = False

    helpers = [threading.Thread(target=run) for _ in range(min(jobs, len(positions)) - 1)]
    for helper in helpers:
        helper.start()
    run()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
    return [results[position] for position in positions]
