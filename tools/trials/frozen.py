"""The frozen indexes, which are the only source of earlier formats, and what they are made from."""

import gzip
import hashlib
import io
import json
import os
import random
import shutil
import zipfile
from pathlib import Path

FROZEN = Path(__file__).resolve().parents[2] / "tests" / "store" / "frozen"
MODIFIED = 1_700_000_000  # the time of the files of `odd_inputs`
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


def word_texts() -> dict[str, str]:
    """The documents of the frozen `postings`, by name."""
    texts: dict[str, str] = json.loads(gzip.decompress((FROZEN / "words.json.gz").read_bytes()))
    return texts


def wide_text() -> str:
    """A document whose segment takes several records, and whose classes take several pages."""

    def digest(number: int) -> str:
        return hashlib.sha256(b"%d" % number).hexdigest()

    # Each value fills a page, so the noise is stored many times, but gzip then keeps it once.
    noise = "".join(map(digest, range(128)))
    long = "".join(f"<long>{number}{noise}{'x' * 130_000}</long>" for number in range(10))
    pairs = "".join(f"<p><a{a}/><b{b}/></p>" for a in range(17) for b in range(17))
    codecs = "".join(
        f'<v hex="{digest(n)[:8].upper()}" code="No. {n * n:06} a" at="{n * 1.25:.2f}"/>'
        for n in range(200)
    )
    deep = "<d>" * 5 + '<e k="1">folded</e>' + "</d>" * 5
    return f"<r>{long}{pairs * 29}{codecs}{deep}</r>"


def odd_inputs(folder: Path) -> None:
    """Make a folder with a file for each way in which an index remembers one."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        for name in "a", "b":
            members.writestr(zipfile.ZipInfo(f"{name}.xml"), f"<member>{name}</member>")
    files = {
        "bad.xml": b"<a>\n</b>",
        "both.zip": archive.getvalue(),
        "control.xml": b'<?xml version="1.1"?><control>&#27;</control>',
        "cut.xml": b"<cut><e/><e/><e",
        "draft.xml": b"<excluded/>",
        "log.xml": b"<line>1</line><line>2</line><line>3</line>",
        "removed.xml": b"<removed/>",
    }
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
        os.utime(folder / name, (MODIFIED, MODIFIED))
