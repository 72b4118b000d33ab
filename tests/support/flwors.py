"""Seeded random XQuery over the vocabulary of `documents`: FLWOR, joins and constructors.

The queries are well typed, so few raise an error, and they fix every order that the standard
leaves to the implementation.
"""

import random
from contextlib import contextmanager
from itertools import count

from support.documents import ATTRIBUTES, NAMES

COMPARISONS = ("=", "=", "=", "!=", "<", "<=", ">", ">=")
VALUE_COMPARISONS = ("eq", "eq", "ne", "lt", "le", "gt", "ge")
WORDS = ("x", "y", "x y", "é", "", "2", "1", "007", "a")
AXES = ("", "", "", "descendant::", "ancestor::", "following-sibling::", "preceding-sibling::")
FAR_AXES = ("following::", "preceding::", "parent::", "ancestor-or-self::")
# A variable has one of these types, or its plural for any number of such items.
SINGLE = ("node", "string", "integer", "double")
FUNCTIONS = """
declare function local:depth($e as node()) as xs:integer {
  if ($e/*) then 1 + max($e/* ! local:depth(.)) else 0 };
declare function local:copy($e as node()) as node()? {
  typeswitch ($e)
  case element(c) return <c n="{count($e/*)}"/>
  case element() return element { local-name($e) } { $e/@k, $e/node() ! local:copy(.) }
  case text() return $e
  default return () };
"""


def random_xquery(seed, depth=2):
    writer = _Writer(random.Random(seed))
    body = writer.flwor(depth, writer.content)
    if writer.rng.random() < 0.3:
        body = f"<all>{{ {body} }}</all>"
    return (FUNCTIONS if "local:" in body else "") + body


class _Writer:
    """Each method that is named for a type writes an expression of that type."""

    def __init__(self, rng):
        self.rng = rng
        self.variables = {}  # their types by name; "." is the context item, in a predicate
        self.numbers = count()

    def one(self, *options):
        return self.rng.choice(options)

    def pick(self, type, depth, simple, nested):
        """One of the variables of `type`, or else what one of the functions writes."""
        names = [name for name, own in self.variables.items() if own == type]
        if names and self.rng.random() < (0.85 if type == "node" else 0.4):
            return self.one(*names, names[-1])
        return self.one(*simple, *(nested if depth > 0 else ()))()

    def declare(self, type):
        name = f"$v{next(self.numbers)}"
        self.variables[name] = type
        return name

    @contextmanager
    def scope(self, focus=None):
        outer = self.variables
        self.variables = {name: own for name, own in outer.items() if not focus or name != "."}
        self.variables |= {".": focus} if focus else {}
        yield
        self.variables = outer

    def of(self, type, depth):
        return getattr(self, type)(depth)

    def focused(self, type, write, depth):
        with self.scope(type):
            return write(depth)

    def word(self):
        return f"'{self.one(*WORDS)}'"

    def name(self):
        return self.one(*NAMES, "*", "*", "*")

    def attribute(self):
        return f"{self.node(0)}/@{self.one(*ATTRIBUTES)}"

    def predicate(self, type, depth):
        position = self.one("1", "2", "last()", "position() <= 3", "position() mod 2 = 0")
        return f"[{self.one(position, *[self.focused(type, self.boolean, depth - 1)] * 2)}]"

    def node(self, depth):
        """At most one element."""
        return self.pick(
            "node",
            depth,
            [lambda: f"(collection()//{self.name()})[{self.one(1, 2, 5, 'last()')}]"],
            [lambda: f"({self.nodes(depth - 1)})[{self.one(1, 2, 'last()')}]"],
        )

    def nodes(self, depth):
        """Stored elements. Constructed ones have no fixed document order."""

        def step():
            axis = self.one(*AXES, *AXES, *FAR_AXES)
            return axis + self.name() + self.one("", "", self.predicate("node", depth))

        def near():
            return f"{self.node(0)}/{self.one(*AXES)}{self.name()}"

        def every():
            return f"collection()//{self.name()}"

        def inner():
            return self.nodes(depth - 1)

        return self.pick(
            "nodes",
            depth,
            [every, near],
            [
                *[lambda: f"{every()}[{self.focused('node', self.join, depth - 1)}]"] * 2,
                lambda: f"{self.node(0)}/{step()}",
                lambda: f"({inner()})/{step()}",
                lambda: f"({inner()}){self.predicate('node', depth)}",
                lambda: f"(({inner()}) {self.one('|', 'except', 'intersect', ',')} ({inner()}))",
                *self.any_sequence("node", depth),
            ],
        )

    def any_sequence(self, type, depth):
        def inner():
            return self.of(type + "s", depth - 1)

        def each(depth):
            return self.of(type + self.one("", "s"), depth)

        return [
            lambda: f"({self.flwor(depth - 1, each)})",
            lambda: f"(({self.nodes(depth - 1)}) ! ({self.focused('node', each, depth - 1)}))",
            lambda: f"{self.one('reverse', 'tail', 'head')}({inner()})",
            lambda: f"subsequence({inner()}, {self.integer(0)}, {self.one(1, 3)})",
            lambda: f"(if ({self.boolean(depth - 1)}) then {inner()} else {each(depth - 1)})",
        ]

    def string(self, depth):
        def inner():
            return self.string(depth - 1)

        return self.pick(
            "string",
            depth,
            [
                self.word,
                *[lambda: f"string({self.attribute()})"] * 2,
                lambda: f"{self.one('string', 'local-name', 'normalize-space')}({self.node(0)})",
            ],
            [
                lambda: f"string-join({self.strings(depth - 1)}, '/')",
                lambda: f"({inner()} || {self.integer(depth - 1)})",
                lambda: f"substring({inner()}, {self.integer(0)}, 2)",
                lambda: f"upper-case({inner()})",
                lambda: f"string({self.one('min', 'max')}({self.strings(depth - 1)}))",
                lambda: f"(switch ({inner()}) case '' return {inner()} default return 'z')",
                lambda: f"string(<e>{{ {self.content(depth - 1)} }}</e>)",
                lambda: f"map {{ 'a': {inner()}, 'b': {self.nodes(0)} }}?a",
            ],
        )

    def strings(self, depth):
        return self.pick(
            "strings",
            depth,
            [
                lambda: f"(({self.nodes(0)})/@{self.one(*ATTRIBUTES)} ! string())",
                lambda: f"({self.string(0)}, {self.string(0)})",
                lambda: f"tokenize({self.string(0)})",
            ],
            [
                lambda: f"distinct-values({self.strings(depth - 1)})",
                lambda: f"array {{ {self.strings(depth - 1)} }}?*",
                *self.any_sequence("string", depth),
            ],
        )

    def integer(self, depth):
        def inner():
            return self.integer(depth - 1)

        def cast():
            return f"xs:integer({self.string(depth - 1)})"

        return self.pick(
            "integer",
            depth,
            [lambda: self.one("0", "1", "2", "3"), lambda: f"count({self.node(0)}/*)"],
            [
                lambda: f"count({self.of(self.one(*SINGLE) + 's', depth - 1)})",
                lambda: f"count({self.nodes(depth)})",
                lambda: f"count(({self.nodes(0)})/{self.one('*', '@*', '*/@k', '..', 'name()')})",
                lambda: f"string-length({self.string(depth - 1)})",
                lambda: f"sum({self.integers(depth - 1)})",
                lambda: f"({inner()} {self.one('+', '-', '*')} {inner()})",
                lambda: f"({inner()} {self.one('mod', 'idiv')} {self.one(2, 3)})",
                lambda: f"(try {{ {cast()} }} catch err:FORG0001 {{ -1 }})",
                lambda: (
                    f"(try {{ sum({self.strings(0)} ! xs:integer(.)) }} catch * {{ {inner()} }})"
                ),
                lambda: f"sum({self.node(0)} ! local:depth(.))",
                lambda: f"count(<e>{{ {self.content(depth - 1)} }}</e>//{self.name()})",
                lambda: f"(function($x) {{ $x + count({self.fixed_nodes()}) }})({inner()})",
            ],
        )

    def fixed_nodes(self):
        """For a function's body, which has no context item."""
        with self.scope():
            self.variables.pop(".", None)
            return self.nodes(0)

    def integers(self, depth):
        return self.pick(
            "integers",
            depth,
            [lambda: f"(1 to {self.integer(0)} mod 5)", lambda: f"({self.integer(0)}, 2)"],
            [
                lambda: f"distinct-values({self.integers(depth - 1)})",
                *self.any_sequence("integer", depth),
            ],
        )

    def double(self, depth):
        return self.pick(
            "double",
            depth,
            [lambda: f"number({self.attribute()})", lambda: f"number({self.node(0)})"],
            [
                lambda: f"({self.double(depth - 1)} {self.one('+', '*')} {self.integer(0)})",
                lambda: f"number({self.one('sum', 'max', 'avg')}({self.doubles(depth - 1)}))",
            ],
        )

    def doubles(self, depth):
        return self.pick(
            "doubles",
            depth,
            [lambda: f"(({self.nodes(0)})/@* ! number())" + self.one("", "[. = .]")],
            self.any_sequence("double", depth),
        )

    def join(self, depth):
        """A comparison of the newest node with an older one."""
        names = [name for name, own in self.variables.items() if own == "node"] or [self.node(0)]

        def term(operators=("=",)):
            key = self.one(
                *[lambda node: f"{node}/@{self.one(*ATTRIBUTES, '*')}"] * 3,
                lambda node: f"{node}/{self.one('*', 'text()', '*/@*')}",
                lambda node: f"local-name({node})",
                lambda node: f"count({node}/*)",
                lambda node: f"number({node}/@{self.one(*ATTRIBUTES)})",
            )
            sides = [key(names[-1]), key(self.one(*names[:-1] or [self.node(0)]))]
            self.rng.shuffle(sides)
            return f" {self.one(*operators)} ".join(sides)

        return self.one(
            term,
            lambda: term(COMPARISONS),
            lambda: f"({term()} {self.one('and', 'or')} {term(COMPARISONS)})",
            lambda: f"({self.boolean(depth)} and {term()})",
        )()

    def boolean(self, depth):
        def compared(operators, type):
            return f"({self.of(type, depth)} {self.one(*operators)} {self.of(type, depth - 1)})"

        def quantified():
            with self.scope():
                type = self.one("node", "node", "string", "integer")
                items = self.of(type + "s", depth - 1)
                start = f"{self.one('some', 'every')} {self.declare(type)} in {items}"
                return f"({start} satisfies {self.one(self.boolean, self.join)(depth - 1)})"

        def inner():
            return self.boolean(depth - 1)

        return self.pick(
            "boolean",
            depth,
            [
                lambda: f"{self.one('exists', 'empty', 'boolean')}({self.nodes(depth)})",
                lambda: f"boolean({self.attribute()})",
                lambda: f"({self.attribute()} {self.one(*COMPARISONS)} {self.word()})",
                lambda: compared(VALUE_COMPARISONS, self.one(*SINGLE[1:])),
                lambda: compared(COMPARISONS, self.one(*SINGLE) + self.one("", "s")),
                lambda: f"contains({self.string(depth)}, {self.word()})",
            ],
            [
                quantified,
                lambda: self.join(depth - 1),
                lambda: f"({inner()} {self.one('and', 'or')} {inner()})",
                lambda: f"not({inner()})",
                lambda: f"boolean({self.node(0)} is {self.node(depth - 1)})",
            ],
        )

    def content(self, depth):
        """Any items that can be the children of an element."""

        def element():
            attribute = self.of(self.one("string", "integer", "strings"), depth - 1)
            return f'<e k="{{ {attribute} }}">{{ {self.content(depth - 1)} }}</e>'

        def computed():
            name = f"'n' || count({self.nodes(0)})"
            first = self.one(self.attribute(), f"{self.node(0)}/@*", f"attribute z {{ {name} }}")
            return f"element {{ {name} }} {{ {first}, {self.content(depth - 1)} }}"

        def everything():
            shown = [
                name + " ! count(preceding::* | ancestor::*)" * type.startswith("node")
                for name, type in self.variables.items()
            ]
            return f"({', '.join([*shown, repr('|')])})"

        return self.pick(
            "content",
            depth,
            [
                *[everything] * 3,
                *[lambda: self.of(self.one(*SINGLE) + self.one("", "s"), depth)] * 3,
                lambda: self.boolean(depth),
                lambda: f"({self.node(0)} ! local:copy(.))",
            ],
            [
                element,
                element,
                computed,
                lambda: f"<e>a{{ {self.content(depth - 1)} }}<f/>{{ {self.content(0)} }}</e>",
                lambda: f"({self.content(depth - 1)}, {self.content(depth - 1)})",
                lambda: f"({self.flwor(depth - 1, self.content)})",
            ],
        )

    def flwor(self, depth, result):
        with self.scope():
            outer = set(self.variables)
            clauses = [self.one(*[self.for_clause] * 5, self.window)(depth)]
            for _ in range(self.one(0, 1, 1, 2, 2, 3)):
                clause = self.one(
                    *[self.where, self.let, self.order] * 2,
                    lambda depth: self.group(depth, outer),
                    lambda depth: f"{self.for_clause(0)} where {self.join(depth - 1)}",
                    self.counter,
                )
                clauses.append(clause(depth))
                # After a second `group by`, Saxon loses members of the groups.
                if clauses[-1].startswith("group") and self.rng.random() < 0.5:
                    clauses.append(self.one(self.where, self.let, self.order)(depth))
                if any(clause.startswith("group") for clause in clauses):
                    break
            return " ".join([*clauses, "return", result(depth)])

    def for_clause(self, depth):
        type = self.one("node", "node", "node", "node", "string", "integer")
        items = self.of(type + "s", self.one(0, depth))
        if type == "node" and self.rng.random() < 0.5:
            items = f"collection()//{self.name()}"
        name = self.declare(type)
        empty = " allowing empty" * (type == "node" and self.rng.random() < 0.1)
        position = f" at {self.declare('integer')}" if self.rng.random() < 0.15 else ""
        return f"for {name}{empty}{position} in {items}"

    def let(self, depth):
        type = self.one(*SINGLE) + self.one("", "s")
        value = self.of(type, depth)
        return f"let {self.declare(type)} := {value}"

    def where(self, depth):
        return f"where {self.boolean(depth - 1)}"

    def counter(self, depth):
        name = self.declare("integer")
        return f"count {name}" + self.one("", f" where {name} <= 4", f" where {name} mod 2 = 0")

    def key(self, depth):
        return self.one(self.attribute(), self.of(self.one(*SINGLE[1:]), depth - 1))

    def order(self, depth):
        def specification():
            empty = self.one(" empty least", " empty greatest")
            return self.key(depth) + self.one("", " descending") + empty

        return "stable order by " + ", ".join(specification() for _ in range(self.one(1, 1, 2)))

    def group(self, depth, outer):
        types = [self.one(*SINGLE[1:]) for _ in range(self.one(1, 1, 2))]
        values = [self.of(type, depth - 1) for type in types]
        for name in self.variables.keys() - outer:
            self.variables[name] = self.variables[name].removesuffix("s") + "s"
        names = list(map(self.declare, types))
        keys = ", ".join(f"{name} := {value}" for name, value in zip(names, values, strict=True))
        return f"group by {keys} order by {', '.join(name + ' empty least' for name in names)}"

    def window(self, depth):
        type = self.one("node", "node", "string", "integer")
        items, kind = self.of(type + "s", self.one(0, depth)), self.one("tumbling", "sliding")
        first, start = self.declare(type), self.declare("integer")
        text = f"start {first} at {start} when {self.one('true()', self.boolean(0))}"
        if kind == "sliding" or self.rng.random() < 0.6:
            last, end = self.declare(type), self.declare("integer")
            closes = self.one(f"{end} - {start} = 2", self.boolean(0))
            text += f" {self.one('', 'only ')}end {last} at {end} when {closes}"
        return f"for {kind} window {self.declare(type + 's')} in {items} {text}"
