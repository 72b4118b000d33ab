"""The frozen indexes, which are the only source of earlier formats, and what they are made from."""

import gzip
import random
import shutil
from pathlib import Path

FROZEN = Path(__file__).resolve().parents[2] / "tests" / "store" / "frozen"
_TAGS = ("S", "NP", "VP", "NN")


def thawed(name: str, folder: Path) -> Path:
    """A copy of a frozen index, such as `documents-1`, inside `folder`."""
    (folder / name).mkdir()
    data = gzip.decompress((FROZEN / f"{name}.mdb.gz").read_bytes())
    (folder / name / "data.mdb").write_bytes(data)
    return folder / name


def copy_sources(folder: Path) -> None:
    """Put the files that the frozen `documents` were built from into a new folder."""
    folder.mkdir()
    for name in "mixed.xml", "records.xml", "added.xml":
        shutil.copyfile(FROZEN / name, folder / name)


def every_codec(seed: int) -> str:
    """A document for which the packer uses each codec and section, if it folds small segments."""

    def phrase(words: int) -> str:
        tag, left = rng.choice(_TAGS), rng.randint(1, max(words - 1, 1))
        inner = phrase(left) + phrase(words - left) if words > 1 else f"w{rng.randrange(20)}"
        return f'<{tag} f="{left}">{inner}</{tag}>' if words == 3 else f"<{tag}>{inner}</{tag}>"

    def item(number: int) -> str:
        name = f"{rng.choice('ghijk')}{rng.getrandbits(20):x}"
        return (
            f'<item id="{number}" key="{name}"><name>{name if number % 9 else "other"}</name>'
            f"{'<tag/>' * (300 if number == 50 else rng.choice((0, 0, 1, 3)))}"
            f"<price>{rng.randrange(-9999, 9999) / 100:.2f}</price>"
            f"<w>{number}-</w><w>{rng.randrange(number + 1)}-</w><w>{number // 2}-</w>"
            f"{f'<sum>#{rng.getrandbits(36):09x}</sum>' * (number % 4 == 0)}</item>"
        )

    rng = random.Random(seed)
    items = "".join(map(item, range(300)))
    trees = "".join(f"<s>{phrase(6)}</s>" for _ in range(40))
    spelled = "".join(
        f'<e xmlns:n{n}="urn:x"><n{n}:v n{n}:k="">{n}</n{n}:v></e>' for n in range(30)
    )
    return f'<list xmlns:p="urn:p">{items}{trees}{spelled}</list>'
