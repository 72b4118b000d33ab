"""The templates of an auction site's records, each with the XPathMark results that it holds.

A fact named after a query (`A1`) is the number of that query's results in the record. Whatever a
query can tell apart is settled here, in the template; holes take only what no query depends on.
Prices are whole quarters, so that every engine's floating-point sums are exact.
"""

import math
from collections.abc import Mapping
from random import Random

import numpy as np

from generators.prose import Prose
from generators.templates import Choice, Digits, Hole, Template

# Every such word in the document is planted by `Records.item`, for query E7.
PLOT_WORDS = ("passion", "eros", "dangerous")
PLOTS = (
    ("passion eros dangerous ", True),
    ("compassionate generosity endangerous ", True),
    ("eros passion eros dangerous ", False),
    ("dangerous passion eros ", False),
    ("passion dangerous ", False),
)
# (words, bytes) of the phrases. Text is any number of long ones, then a short one.
LONG_PHRASE = (9, 64)
SHORT_PHRASES = ((1, 6), (1, 9), (2, 14), (3, 22), (4, 29), (6, 43))
# The mean number of long phrases in a run of text: this sets the bytes for each factor.
PHRASES_IN_RUN = 2.57
# No price reaches it, so an income from here on joins with none (C3).
HIGH_INCOME = 20_000
# Planted as a price and as an income, so that C3 has results in a small document too.
ROUND_SUM = 1000.0

CITIES = ("Dallas", "Lagos", "Lima", "Osaka", "Perth", "Porto", "Quebec", "Tallinn", "Utrecht")
COUNTRIES = (*["United States"] * 9, "Brazil", "Côte d'Ivoire", "Japan", "Trinidad &amp; Tobago")
PAYMENTS = ("Bank transfer", "Card", "Cheque", "Cash")
SHIPPING = ("Ships worldwide", "Ships at home only", "Buyer pays postage", "Ask about charges")
SCHOOLS = ("High School", "College", "Graduate School", "Other")
DOMAINS = ("example.com", "example.org", "example.net")


class Records:
    """Makes templates. `totals` says how many records of each kind there are to refer to.

    A record with an id starts just after its serial number. `number` counts a kind's templates,
    and spaces out the rare cases so that a small document has them too.
    """

    def __init__(self, seed: int, totals: Mapping[str, int]) -> None:
        self._random = Random(seed)
        self._totals = totals
        prose = Prose(np.random.default_rng(seed), PLOT_WORDS)
        self._words = prose.words
        self._long = prose.phrases(*LONG_PHRASE)
        self._short = [(prose.phrases(*size), size[1] - size[0]) for size in SHORT_PHRASES]
        self._names = [prose.names(width) for width in range(5, 9)]
        days = np.arange("1998", "2002", dtype="datetime64[D]").tolist()
        self._date = Choice.of([f"{day:%m/%d/%Y}" for day in days])
        self._time = Choice.of(
            [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in range(24 * 3600)]
        )

    def item(self, number: int) -> Template:
        record = Template()
        record.write('">\n')
        record.element("location", self._random.choice(COUNTRIES))
        record.element("quantity", self._quantity())
        opening = ""
        if number % 16 == 1:
            opening = " ".join([*self._random.sample(self._words, 2), ""]).capitalize()
            record.element("name", opening)
            record.facts["E6"] = 1
        else:
            record.element("name", self._name(), " ", self._random.choice(self._short)[0])
        if number % 32 == 2:
            opening, record.facts["E7"] = PLOTS[number // 32 % len(PLOTS)]
        record.element("payment", self._some_of(PAYMENTS))
        self._description(record, opening, self._random.randint(165, 215) * (number % 128 == 3))
        record.facts["E8"] = record.facts["letters"] > 10_000
        record.facts["described by keyword"] = record.facts["keywords"] > 0
        record.element("shipping", self._some_of(SHIPPING))
        for _ in range(1 + self._count(2.9)):
            self._link(record, "incategory", "category")
        record.write("<mailbox>\n")
        for _ in range(self._count(1)):
            record.write("<mail>\n")
            for end in ("from", "to"):
                record.element(end, self._name(), " ", self._name(), " ", *self._email())
            record.element("date", self._date)
            self._text(record)
            record.write("</mail>\n")
        record.write("</mailbox>\n</item>\n")
        return record

    def category(self, number: int) -> Template:
        record = Template()
        record.write('">\n')
        record.element("name", self._random.choice(self._short)[0])
        self._description(record)
        record.write("</category>\n")
        return record

    def edge(self, number: int) -> Template:
        record = Template()
        source, target = self._reference("category"), self._reference("category")
        record.write('<edge from="category', source, '" to="category', target, '"/>\n')
        return record

    def person(self, number: int) -> Template:
        record = Template()
        phone, address, homepage, card, profile, watches = (self._chance(0.5) for _ in range(6))
        city = self._random.choice(CITIES)
        record.write('">\n')
        record.element("name", self._name(), " ", self._name())
        record.element("emailaddress", *self._email())
        if phone:
            record.element("phone", "+0 (", Digits(100, 1000), ") ", Digits(0, 10**7))
        if address:
            record.write("<address>\n")
            record.element("street", Digits(10, 100), " ", self._name(), " St")
            record.element("city", city)
            record.element("country", self._random.choice(COUNTRIES))
            if self._chance(0.5):
                record.element("province", self._name())
            record.element("zipcode", Digits(0, 10**5))
            record.write("</address>\n")
        if homepage:
            record.element("homepage", f"http://{self._random.choice(DOMAINS)}/~", self._name())
        if card:
            group = Digits(0, 10**4)
            record.element("creditcard", "0000 ", group, " ", group, " ", group)
        if profile:
            poor_adult = self._profile(record)
            record.facts["C1"] = poor_adult and address and city != "Dallas"
        if watches:
            record.write("<watches>\n")
            for _ in range(self._count(4.3)):
                self._link(record, "watch", "open_auction")
            record.write("</watches>\n")
        record.write("</person>\n")
        record.facts["A7"] = phone or homepage
        record.facts["A8"] = address and (phone or homepage) and (card or profile)
        return record

    def _profile(self, record: Template) -> bool:
        """Write a profile. True if it is of an adult with an income under 10,000."""
        gender, aged, earns = self._chance(0.5), self._chance(0.5), self._chance(0.9)
        age = self._random.randint(14, 70)
        income: float = HIGH_INCOME
        if not earns:
            record.write("<profile>\n")
        elif self._chance(0.25):
            income = self._random.choice([ROUND_SUM, self._price(300), self._price(6000)])
            record.write(f'<profile income="{income:.2f}">\n')
            record.facts[f"income {income}"] = 1
        else:
            record.write(
                '<profile income="', Digits(HIGH_INCOME, 10**5), ".", Digits(0, 100), '">\n'
            )
        for _ in range(self._count(3.2)):
            self._link(record, "interest", "category")
        if self._chance(0.5):
            record.element("education", self._random.choice(SCHOOLS))
        if gender:
            record.element("gender", self._random.choice(["female", "male"]))
        record.element("business", self._random.choice(["Yes", "No"]))
        if aged:
            record.element("age", str(age))
        record.write("</profile>\n")
        record.facts["A6"] = gender and aged
        record.facts["B7"] = earns
        return aged and age >= 18 and income < 10_000

    def open_auction(self, number: int) -> Template:
        record = Template()
        planted = {1: (0.0, 1), 3: (ROUND_SUM, 0)}  # For C2 and C3.
        initial, bidders = planted.get(number % 64) or (self._price(100), self._count(5.3))
        increases = [1.5 * (1 + self._count(8)) for _ in range(bidders)]
        raised = sum(increases)
        withdrawn = increases[-1] if number % 8 == 2 and increases else 0
        current = min(initial + raised - withdrawn, HIGH_INCOME - 1)
        record.write('">\n')
        record.element("initial", f"{initial:.2f}")
        if self._chance(0.5):
            record.element("reserve", Digits(100, 1000), ".", Digits(0, 100))
        for increase in increases:
            record.write("<bidder>\n")
            record.element("date", self._date)
            record.element("time", self._time)
            self._link(record, "personref", "person")
            record.element("increase", f"{increase:.2f}")
            record.write("</bidder>\n")
        record.element("current", f"{current:.2f}")
        if self._chance(0.5):
            record.element("privacy", self._random.choice(["Yes", "No"]))
        self._link(record, "itemref", "item")
        self._link(record, "seller", "person")
        self._annotation(record)
        self._terms(record)
        record.write("<interval>\n")
        record.element("start", self._date)
        record.element("end", self._date)
        record.write("</interval>\n</open_auction>\n")
        facts = record.facts
        facts["B3"] = facts["B4"] = max(bidders - 1, 0)
        facts["B8"] = bidders == 1
        facts["C2"] = current in increases
        facts["D1"] = bidders % 2 == 0
        facts["D3"] = raised > 10 * initial
        facts["D4"] = raised != current - initial
        facts["D5"] = bidders > 0 and raised / bidders > 2 * initial
        facts[f"current {float(current)}"] = 1
        return record

    def closed_auction(self, number: int) -> Template:
        record = Template()
        record.write("<closed_auction>\n")
        self._link(record, "seller", "person")
        self._link(record, "buyer", "person")
        self._link(record, "itemref", "item")
        record.element("price", Digits(100, 1000), ".", Digits(0, 100))
        record.element("date", self._date)
        self._terms(record)
        record.facts["A1"] = self._annotation(record)
        record.write("</closed_auction>\n")
        record.facts["A2"] = record.facts["A3"] = record.facts["keywords"]
        record.facts["A4"] = record.facts["A1"] > 0
        record.facts["A5"] = record.facts["keywords"] > 0
        return record

    def _terms(self, record: Template) -> None:
        record.element("quantity", self._quantity())
        record.element("type", self._random.choice(["Regular", "Featured"]))

    def _annotation(self, record: Template) -> int:
        """Write an annotation. Returns the count of its `description/text/keyword`."""
        record.write("<annotation>\n")
        self._link(record, "author", "person")
        keywords = self._description(record)
        record.element("happiness", Digits(1, 10))
        record.write("</annotation>\n")
        return keywords

    def _description(self, record: Template, opening: str = "", padding: int = 0) -> int:
        """Write a description. Returns the count of its `text/keyword`."""
        keywords = 0
        record.write("<description>\n")
        if opening or padding or self._chance(0.68):
            keywords = self._text(record, opening, padding)
        else:
            self._list(record, may_nest=True)
        record.write("</description>\n")
        return keywords

    def _list(self, record: Template, may_nest: bool) -> None:
        record.write("<parlist>\n")
        for _ in range(self._random.randint(2, 4)):
            record.write("<listitem>\n")
            if may_nest and self._chance(0.22):
                self._list(record, may_nest=False)
            else:
                keywords = self._text(record)
                record.facts.update(B2=keywords, E3=keywords)
            record.write("</listitem>\n")
        record.write("</parlist>\n")

    def _text(self, record: Template, opening: str = "", padding: int = 0) -> int:
        """Write a text that starts with `opening` and `padding` long phrases.

        Returns the number of its `keyword` children.
        """
        record.write("<text>\n", opening)
        record.facts["letters"] += len(opening.replace(" ", ""))
        record.facts["D2"] += 1
        self._run(record, padding + self._count(PHRASES_IN_RUN))
        keywords = 0
        for _ in range(self._count(1.75)):
            keywords += self._markup(record, ["bold", "emph", "keyword"]) == "keyword"
            self._run(record, self._count(PHRASES_IN_RUN))
        record.write("\n</text>\n")
        return keywords

    def _markup(self, record: Template, names: list[str]) -> str:
        name = self._random.choice(names)
        record.facts.update(D2=1, keywords=name == "keyword")
        record.write(f"<{name}> ")
        self._run(record, self._count(0.4))
        if len(names) > 1 and self._chance(0.15):
            self._markup(record, [other for other in names if other != name])
        record.write(f"</{name}> ")
        return name

    def _run(self, record: Template, long_phrases: int) -> None:
        short, letters = self._random.choice(self._short)
        record.write(*[self._long] * long_phrases, short)
        words, width = LONG_PHRASE
        record.facts["letters"] += long_phrases * (width - words) + letters

    def _link(self, record: Template, name: str, kind: str) -> None:
        record.write(f'<{name} {kind}="{kind}', self._reference(kind), '"/>\n')

    def _reference(self, kind: str) -> Digits:
        """A hole for the serial number of any such record with as many digits as a random one."""
        total = self._totals[kind]
        width = len(str(self._random.randrange(total)))
        return Digits(10 ** (width - 1) if width > 1 else 0, min(10**width, total))

    def _name(self) -> Choice:
        return self._random.choice(self._names)

    def _email(self) -> tuple[str | Hole, ...]:
        return "mailto:", self._name(), f"@{self._random.choice(DOMAINS)}"

    def _some_of(self, options: tuple[str, ...]) -> str:
        return ", ".join(option for option in options if self._chance(0.5))

    def _quantity(self) -> str:
        return str(1 + self._count(0.1))

    def _price(self, mean: float) -> float:
        return min((1 + self._count(4 * mean)) / 4, HIGH_INCOME - 1.0)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _count(self, mean: float) -> int:
        """A geometrically distributed count, from zero."""
        return int(self._random.expovariate(math.log1p(1 / mean)))
