"""Seeded random documents over a small vocabulary, so that random queries find something."""

import random

NAMES = ("a", "b", "c", "d")
ATTRIBUTES = ("id", "k", "n")
PREFIXES = {"p": "urn:p", "q": "urn:q"}
DEFAULT_NAMESPACE = "urn:default"
TARGETS = ("pi", "go")
WORDS = ("x", "y", "x y", "Konami", "é", "日本", "😀", " ", "\n  ", "a<b", "R&D", '"', "]]>")
NUMBERS = ("0", "1", "2", "3", "10", "-1", "2.5", "007", " 2 ")
VALUES = (*WORDS, *NUMBERS, *NUMBERS, "a long value that spans several blocks of sixteen bytes")


def random_document(seed, elements=30, *, namespaces=True, mixed=True, depth=6):
    """XML text with `elements` elements, spelled in all the ways that XML allows.

    `namespaces` adds prefixes and a default namespace; a prefix always stands for the same URI.
    Without `mixed` there are no comments or instructions, and only leaves hold text.
    """
    return _Writer(random.Random(seed), namespaces, mixed).document(elements, depth)


class _Writer:
    def __init__(self, rng, namespaces, mixed):
        self.rng = rng
        self.namespaces = namespaces
        self.mixed = mixed

    def chance(self, probability):
        return self.rng.random() < probability

    def document(self, elements, depth):
        declaration = '<?xml version="1.0" encoding="UTF-8"?>\n' if self.chance(0.3) else ""
        root = self.element(elements - 1, depth, frozenset())
        return declaration + self.aside(0.2) + root + self.aside(0.2) + "\n" * self.chance(0.5)

    def aside(self, probability):
        if not self.mixed or not self.chance(probability):
            return ""
        value = self.rng.choice((*VALUES, ""))
        if self.chance(0.5):
            return f"<!--{value}-->"
        return f"<?{self.rng.choice(TARGETS)} {value}?>"

    def escaped(self, value):
        for character, reference in ("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ('"', "&quot;"):
            value = value.replace(character, reference)
        if self.chance(0.2):
            value = value.replace("é", "&#233;").replace("😀", "&#x1F600;").replace("\n", "&#10;")
        return value

    def text(self, probability):
        if not self.chance(probability):
            return ""
        value = self.rng.choice(VALUES)
        if "]]>" not in value and self.chance(0.1):
            return f"<![CDATA[{value}]]>" + self.text(0.3)
        return self.escaped(value)

    def name(self, names, used):
        if self.namespaces and self.chance(0.15):
            prefix = self.rng.choice(list(PREFIXES))
            used.add(prefix)
            return f"{prefix}:{self.rng.choice(names)}"
        return self.rng.choice(names)

    def element(self, descendants, depth, bound):
        rng, used = self.rng, set()
        name = self.name(NAMES, used)
        attributes = {
            self.name(ATTRIBUTES, used): self.escaped(rng.choice((*VALUES, "")))
            for _ in range(rng.choice((0, 0, 1, 1, 2, 3)))
        }
        if self.namespaces:
            declared = (used - bound) | {prefix for prefix in PREFIXES if self.chance(0.05)}
            attributes |= {f"xmlns:{prefix}": PREFIXES[prefix] for prefix in sorted(declared)}
            bound |= declared
            if self.chance(0.08):
                attributes["xmlns"] = rng.choice((DEFAULT_NAMESPACE, ""))
        tag = name
        for attribute, value in attributes.items():
            space, equals = ("\n ", " = ") if self.chance(0.05) else (" ", "=")
            quote = "'" if self.chance(0.2) else '"'
            tag += f"{space}{attribute}{equals}{quote}{value}{quote}"
        content = self.content(descendants, depth, bound)
        if not content and self.chance(0.7):
            return f"<{tag}{' ' * self.chance(0.3)}/>"
        return f"<{tag}>{content}</{name}{' ' * self.chance(0.05)}>"

    def content(self, descendants, depth, bound):
        if not descendants:
            return self.text(0.7) + self.aside(0.05) + (self.text(0.1) if self.mixed else "")
        parts = []
        while descendants:
            size = 1 if depth <= 2 or self.chance(0.4) else self.rng.randint(1, descendants)
            descendants -= size
            parts += self.text(0.3 * self.mixed), self.aside(0.08)
            parts.append(self.element(size - 1, depth - 1, bound))
        return "".join(parts) + self.text(0.3 * self.mixed)
