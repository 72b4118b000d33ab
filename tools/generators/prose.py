"""Made-up words, and phrases of them that compress about as well as real prose."""

from collections.abc import Collection

import numpy as np
from numpy.random import Generator

from generators.templates import Choice, cells_at_every_byte

ONSETS = [*"bcdfghjklmnprstvwy", "", "br", "ch", "cl", "fr", "gr", "pl", "sh", "st", "th", "tr"]
VOWELS = [*"aaeeeiioou", "ai", "ea", "ou"]
CODAS = [*"dlmnrst", *[""] * 12, "ck", "ng", "nt"]
VOCABULARY_SIZE = 17_000
CORPUS_WORDS = 1_000_000


class Prose:
    """A corpus of lower-case words, none of which contains one of the `reserved` words."""

    def __init__(self, random: Generator, reserved: Collection[str]) -> None:
        sounds = (random.choice(part, (VOCABULARY_SIZE, 3)) for part in (ONSETS, VOWELS, CODAS))
        syllables = np.stack(list(sounds), axis=2).tolist()
        sizes = random.choice([1, 2, 3], VOCABULARY_SIZE, p=[0.3, 0.55, 0.15]).tolist()
        made = ("".join(map("".join, word[:n])) for word, n in zip(syllables, sizes, strict=True))
        self.words = [word for word in made if not any(taken in word for taken in reserved)]
        self.words[400] = "gold"  # XMark's Q14 looks for it, and its text has it about this often.

        # Zipf's law with a flat head: text without its stop words, as XMark's is.
        weights = 1 / (np.arange(len(self.words)) + 100)
        shares = (weights * CORPUS_WORDS / weights.sum()).astype(np.int64)
        drawn = random.permutation(np.arange(len(self.words)).repeat(shares))
        self._corpus = " ".join([*np.array(self.words, object)[drawn].tolist(), ""]).encode()
        widths = np.array([len(word) + 1 for word in self.words])
        self._starts = np.concatenate([[0], widths[drawn].cumsum()])

    def phrases(self, words: int, width: int) -> Choice:
        """Every run of so many words, each with a space after it, that is `width` bytes long."""
        fits = self._starts[words:] - self._starts[:-words] == width
        return Choice(cells_at_every_byte(self._corpus, width)[self._starts[:-words][fits]])

    def names(self, width: int) -> Choice:
        """Capitalised words, which therefore occur in no phrase."""
        return Choice.of([word.capitalize() for word in self.words if len(word) == width])
