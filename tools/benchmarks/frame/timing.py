"""Timing inside this process.

Contenders take turns and each keeps its best time. Noise only ever adds time, and on a virtual
machine the first touch of fresh memory can cost more than the work, for us and for a peer alike.
"""

import gc
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Timed:
    seconds: float
    answer: Any = None


def timed(call: Callable[[], Any]) -> Timed:
    """The wall time of one call. As in `timeit`, the garbage collector waits."""
    gc.disable()
    try:
        start = time.perf_counter()
        answer = call()
        return Timed(time.perf_counter() - start, answer)
    finally:
        gc.enable()


def best_of(repeat: int, contenders: Mapping[str, Callable[[], Any]]) -> dict[str, Timed]:
    """Each contender's best time, and its answer, over `repeat` interleaved rounds.

    A contender with set-up to leave out times itself, by returning a `Timed`.
    """
    best: dict[str, Timed] = {}
    for _ in range(repeat):
        for name, call in contenders.items():
            result = timed(call)
            if isinstance(result.answer, Timed):
                result = result.answer
            if name not in best or result.seconds < best[name].seconds:
                best[name] = result
    return best
