from collections.abc import Callable, Iterator
from typing import Any

def schema_capsule(described: tuple[Any, ...]) -> object: ...
def stream_capsule(
    schema: tuple[Any, ...],
    arrays: Iterator[tuple[Any, ...]],
    failed: Callable[[BaseException], object],
) -> object: ...
