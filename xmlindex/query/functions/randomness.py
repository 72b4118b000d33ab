"""random-number-generator(). The same seed always gives the same numbers."""

from random import Random
from typing import Any

from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.library import scalar
from xmlindex.query.items import atomic
from xmlindex.query.items.composite import MapItem, PythonFunction, SequenceType
from xmlindex.query.items.types import ANY_ITEM, ANY_SEQUENCE, MapType

_GENERATOR = SequenceType(MapType(atomic.STRING, SequenceType(ANY_ITEM)))


@scalar(
    "fn:random-number-generator",
    "xs:anyAtomicType?",
    gives="map(xs:string, item())",
    optional=1,
    context=True,
)
def random_number_generator(caller: Caller, seed: Any = None) -> MapItem:
    if seed is None:
        return _generator(caller.run.memo.setdefault("seed", Random().getrandbits(64)))
    return _generator(atomic.string_of(seed).encode(errors="surrogatepass"))


def _generator(seed: int | bytes) -> MapItem:
    random = Random(seed)
    number, following, shuffling = random.random(), random.getrandbits(64), random.getrandbits(64)

    def permute(items: list[Any]) -> list[Any]:
        return Random(shuffling).sample(items, len(items))

    members = {
        "number": number,
        "next": PythonFunction(lambda: [_generator(following)], [], _GENERATOR),
        "permute": PythonFunction(permute, [ANY_SEQUENCE], ANY_SEQUENCE),
    }
    return MapItem.of((key, [value]) for key, value in members.items())
