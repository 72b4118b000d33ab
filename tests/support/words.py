"""Word search written from its definition, and random text and queries to try it on."""

import re
import unicodedata
from functools import cache
from xml.sax.saxutils import escape, quoteattr

_UNSPACED = re.compile("[\u0e00-\u0e7f\u3005-\u30ff\u4e00-\u9fff]")
_DIACRITICS = re.compile("[\u0300\u0301\u0307\u0308]")  # the ones that SYLLABLES can give
# Few, so that words repeat and are prefixes of each other; and each awkward in its own way.
SYLLABLES = [
    *("a", "A", "ab", "Ab", "b", "k", "i", "7", "OR", "á", "Ä", "a\u0301", "\u0308", "\u212a", "İ"),
    *("ß", "ẞ", "σ", "ς", "Σ", "я", "Я", "日", "本", "語", "ก", "ิ", "𐐀", "𐐨", "long" * 17),
]
SEPARATORS = [" ", " ", " ", "", "", "-", ", ", "\n", "。", "’", "<", "😀"]


def _plain(character):
    character = next(c for c in (character.casefold(), character.lower(), character) if len(c) == 1)
    base = unicodedata.normalize("NFD", character)[0]
    return base.lower() if base.isascii() else character


@cache
def spaced(text):
    """The plain words, each between brackets, with a space for any run of separators."""
    parts = []
    for character in _DIACRITICS.sub("", text):
        category = unicodedata.category(character)[0]
        if _UNSPACED.match(character) and category in "LNM":
            parts.append(f"({character})")
        else:
            parts.append(f"[{_plain(character)}]" if category in "LN" else " ")
    return "".join(parts).replace("][", "")


def words(text):
    return re.findall(r"[(\[](.*?)[)\]]", spaced(text))


def pattern(phrase, is_prefix=False):
    """A regular expression that finds a phrase in `spaced` text."""
    found = re.escape(spaced(phrase).strip()).replace("\\ ", " ")
    found = re.sub(r"(?<=[)\]]) +(?=\\[(\[])|(?<=\])(?=\\\()|(?<=\))(?=\\\[)", " *", found)
    return found[:-2] + r"[^\]]*\]" if is_prefix and found.endswith("]") else found


def matches(alternatives, text):
    """`alternatives` are lists of (phrase, is_prefix, is_negated)."""
    return any(
        all(bool(re.search(pattern(*term[:2]), spaced(text))) != term[2] for term in terms)
        for terms in alternatives
    )


def random_text(random, most=5):
    count = random.randint(0, most)
    return "".join(random.choice(SYLLABLES) + random.choice(SEPARATORS) for _ in range(count))


def random_query(random, texts):
    """Alternatives for `matches`, mostly cut out of `texts`, and the same as a user types them."""

    def term():
        phrase = ""
        while not words(phrase):
            text = random.choice(texts) if random.random() < 0.9 else random_text(random)
            start = random.randint(0, len(text))
            phrase = text[start : start + random.choice([1, 1, 2, 3, 6, 80])]
        while not words(phrase[-1]):
            phrase = phrase[:-1]
        phrase = random.choice([phrase, phrase.lower()])
        return phrase, random.random() < 0.25, random.random() < 0.15

    counts = [1, 1, 1, 2, 3]
    alternatives = [
        [term() for _ in range(random.choice(counts))] for _ in range(random.choice(counts))
    ]
    typed = " OR ".join(
        " ".join(f'{"-" * negated}"{phrase}"{"*" * prefix}' for phrase, prefix, negated in terms)
        for terms in alternatives
    )
    return alternatives, typed


def random_document(random, records=12):
    """Records with attributes, plain and repeated fields, numbers, and text with inline markup."""

    def number():
        return random.choice(["7", "-0", "0", " 12 ", "1e1", "-3.5", "007", "12", "250", "x", ""])

    def mixed(depth):
        parts = [escape(random_text(random, 3))]
        for _ in range(random.randint(0, 2) if depth else 0):
            tag = random.choice("ib")
            inner = f"<{tag}>{mixed(depth - 1)}</{tag}>" if random.random() < 0.9 else "<!--a-->"
            parts += inner, escape(random_text(random, 2))
        return "".join(parts)

    def record():
        fields = [f"<t>{escape(random_text(random))}</t>" for _ in range(random.randint(0, 2))]
        fields += [f"<n>{number()}</n>" for _ in range(random.choice([0, 1, 1, 1, 2]))]
        fields += [f"<y>{random.randint(0, 30)}</y>" for _ in range(random.choice([1, 1, 2]))]
        fields.append(f"<p>{mixed(2)}</p>")
        key = quoteattr(random_text(random, 2))
        return f'<r k={key} v="{number()}">{random.choice(["", " "]).join(fields)}</r>'

    return f"<d>{''.join(record() for _ in range(records))}</d>"
