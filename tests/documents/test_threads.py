"""Kernels run without the GIL, so many threads may decode and read one segment at once."""

import random
from concurrent.futures import ThreadPoolExecutor

from lxml import etree

from support.building import build

QUERIES = [
    "//e[n > 500]/s/g",
    "//g[contains(., '77')]/ancestor::e/@sum",
    "//s[2]/g[last()]",
    "//s[g = 'w5']/preceding-sibling::*/text()",
    "//e[s[not(g)]]/n | //e/@sum",
    "//e[contains(., '12')]/n",
]


def test_threads_that_decode_the_same_pages_agree_with_lxml(tmp_path):
    draw = random.Random(1)

    def sense():
        return "".join(f"<g>w{draw.randrange(99_999)}</g>" for _ in range(draw.randrange(3)))

    def entry():
        senses = "".join(f"<s>{sense()}</s>" for _ in range(draw.randrange(4)))
        return f'<e sum="{draw.getrandbits(64):016x}"><n>{draw.randrange(99_999)}</n>{senses}</e>'

    text = f"<r>{''.join(entry() for _ in range(9000))}</r>"
    tree = etree.fromstring(text)
    expected = [[getattr(one, "text", one) for one in tree.xpath(query)] for query in QUERIES]
    with build(text, tmp_path / "index") as index, ThreadPoolExecutor(6) as pool:
        for turn in range(12):
            index._snapshot.forget()
            numbers = [(turn + thread // 3) % len(QUERIES) for thread in range(6)]
            found = pool.map(lambda number: index.xpath(QUERIES[number]).strings(), numbers)
            assert list(found) == [expected[number] for number in numbers]
