"""Plan a predicate as an operation on whole sets, where its form allows that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, Generic

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints, Mask
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.errors import QueryError
from xmlindex.query.compile import shapes
from xmlindex.query.compile.plan import (
    DOCUMENT,
    FOCUS,
    ITEM,
    NAME,
    POSITION,
    SIZE,
    TALL,
    Call,
    Comparison,
    Concatenation,
    Constant,
    Expression,
    Focus,
    Logic,
    SetOperation,
    StaticType,
    Step,
    Truth,
    all_of,
    conjuncts,
    is_call,
    relative_steps,
)
from xmlindex.query.items import kinds
from xmlindex.query.items.atomic import UNTYPED
from xmlindex.query.runtime.frames import Frame, held
from xmlindex.query.source import S, Source
from xmlindex.query.values.columns import EMPTY, Nodes, Texts
from xmlindex.query.values.comparisons import Rules, value_test
from xmlindex.query.values.conversions import as_strings, row_strings, truth
from xmlindex.query.values.lazy import Selected
from xmlindex.query.values.rows import Value

Condition = Callable[[S], S]
Paths = list[list[Step]]  # relative paths, of which any may lead to a node

# Each condition in a chain works on what the last one left, and adds to the depth of the stack.
_LONGEST_CHAIN = 4
_SUBSTRING_TESTS = ("fn:contains", "fn:starts-with", "fn:ends-with")
_MOST_SCANS = 4  # for a list of texts; with more, a function of the value is quicker
_LAST = 4  # the rank of what must wait for every earlier term


class _Labels:
    """Stands in for a source where only names are asked for. A handle is a label's number."""

    serial = bytes_per_node = 0

    def __init__(self, source: Source[Any]) -> None:
        self.names = source.names

    def labels(self, handles: Ints) -> Ints:
        return handles


class Conditions(ABC, Generic[S]):
    """Predicates on the sets of one source. `frame` has one row, and holds the variables."""

    def __init__(self, source: Source[S], frame: Frame) -> None:
        self.source = source
        self.frame = frame
        self._plans: dict[Expression, Condition[S] | None] = {}

    @abstractmethod
    def semi_join(self, steps: Sequence[Step], test: ValueTest | None, nodes: S) -> S:
        """The nodes from which `steps` reach a node, whose value passes `test` if there is one."""

    @abstractmethod
    def narrowed(self, terms: Sequence[Expression], nodes: S) -> S:
        """`nodes`, less some for which the source's indexes show that a term is false."""

    def is_constant(self, expression: Expression) -> bool:
        used = expression.uses & FOCUS
        return not used or (used == DOCUMENT and self.source.single_document)

    def constant(self, expression: Expression) -> Value:
        frame, source = self.frame, self.source
        if expression.uses & DOCUMENT:
            is_own = source is frame.run.source
            frame = frame.bind(
                {ITEM: frame.run.documents if is_own else Selected(source, source.roots())}
            )
        return held(frame.evaluate(expression))

    def satisfying(self, terms: Sequence[Expression], nodes: S) -> S:
        """The nodes for which every term is true."""
        if len(terms) > 1:
            terms = sorted(terms, key=self._rank)
        if terms and self.source.has_lookups:
            nodes = self.narrowed(terms, nodes)
        for term in terms[:_LONGEST_CHAIN]:
            nodes = self.condition(term)(nodes)
        if len(terms) <= _LONGEST_CHAIN:
            return nodes
        late = [term for term in terms[_LONGEST_CHAIN:] if self._rank(term) == _LAST]
        early = terms[_LONGEST_CHAIN : len(terms) - len(late)]
        nodes = self.source.intersection([self.condition(term)(nodes) for term in early] or [nodes])
        return self._by_rows(all_of(late), nodes) if late else nodes

    def _rank(self, term: Expression) -> int:
        """For the order in which to apply terms: cheap and selective ones first."""
        if not shapes.cannot_fail(term) or self.plan(term) is None:
            return _LAST
        if term.uses & FOCUS in (0, NAME):
            return 0
        if type(term) is Comparison:
            return 1 if term.operator == "=" else 3
        return 3 if type(term) is Call else 2

    def condition(self, expression: Expression) -> Condition[S]:
        return self.plan(expression) or partial(self._by_rows, expression)

    def _by_rows(self, expression: Expression, nodes: S) -> S:
        return self.source.where(nodes, partial(self._holds, expression))

    def _holds(self, expression: Expression, handles: Ints) -> Mask:
        return self.frame.focused(Nodes(self.source, handles)).holds(expression, by_rows=True)

    def plan(self, expression: Expression) -> Condition[S] | None:
        """How to keep the nodes for which `expression` is true, if sets alone can do it."""
        if expression not in self._plans:
            found = None
            if not expression.uses & (POSITION | SIZE) and expression.height <= 2 * TALL:
                try:
                    found = self._plan(expression) or self._on_one_value(expression)
                except QueryError:
                    found = None  # A constant part failed. That counts only if a node reaches it.
            self._plans[expression] = found
        return self._plans[expression]

    def _plan(self, expression: Expression) -> Condition[S] | None:
        source = self.source
        if self.is_constant(expression):
            return self._always(bool(truth(self.constant(expression), expression.type.kinds)[0]))
        if (test := shapes.name_test(expression)) is not None:
            return lambda nodes: source.step(nodes, "self", test)
        if expression.uses & FOCUS == NAME and shapes.cannot_fail(expression):
            return lambda nodes: source.where_label(nodes, partial(self._by_label, expression))
        if type(expression) is Logic:
            if expression.operator == "and":
                return partial(self.satisfying, conjuncts(expression))
            return self._any_term(expression.terms)
        if type(expression) is Truth:
            return self._negated(self.plan(expression.operand), expression.negated)
        if (existence := shapes.as_existence(expression)) is not None:
            return self._negated(self.plan(existence[0]), not existence[1])
        if type(expression) is Comparison:
            return self._compared(expression) or self._compared(expression.mirrored())
        if type(expression) is Call and expression.name in _SUBSTRING_TESTS:
            return self._substring_test(expression)
        if type(expression) is Call and expression.name == "fn:contains-words":
            return self._word_test(expression)
        if needed := shapes.loop_domains(expression):
            return lambda nodes: self._by_rows(expression, self.satisfying(needed, nodes))
        paths = _relative_paths(expression)
        return None if paths is None else partial(self._any_path, paths, None)

    def _by_label(self, expression: Expression, labels: Ints) -> Mask:
        return self.frame.focused(Nodes(_Labels(self.source), labels)).holds(expression)  # type: ignore[arg-type]

    def _always(self, is_true: bool) -> Condition[S]:
        return lambda nodes: nodes if is_true else self.source.of(NO_INTS)

    def _negated(self, inner: Condition[S] | None, negate: bool = True) -> Condition[S] | None:
        if inner is None or not negate:
            return inner
        return lambda nodes: self.source.difference(nodes, inner(nodes))

    def _any_term(self, terms: list[Expression]) -> Condition[S] | None:
        """A term that may fail sees only the nodes that the others have not decided."""
        source, terms = self.source, _merged(terms)
        late = [term for term in terms if self._rank(term) == _LAST]
        if len(late) == len(terms) > 1:
            return None
        options = [self.condition(term) for term in terms if term not in late]
        rest = (
            self.condition(late[0]) if len(late) == 1 else partial(self._by_rows, Logic("or", late))
        )

        def keep(nodes: S) -> S:
            found = source.union([option(nodes) for option in options] or [source.of(NO_INTS)])
            return source.union([found, rest(source.difference(nodes, found))]) if late else found

        return keep

    def _compared(self, comparison: Comparison) -> Condition[S] | None:
        left, right, rules = comparison.left, comparison.right, comparison.rules
        if not self.is_constant(right) or (rules.is_xpath_1 and right.type.kinds & kinds.BOOLEANS):
            return None
        if type(left) is Call and left.name == "fn:lower-case":
            return self._caseless_test(left, comparison)
        if rules is Rules.VALUE:
            steps = self._subject(left)
            is_text = right.type.only(kinds.STRINGS | kinds.UNTYPED) and is_call(left, "#atomize")
            paths = [steps] if steps is not None and is_text else None
        else:
            paths = _relative_paths(left)
        if paths is None:
            return None
        test = value_test(comparison.operator, self.constant(right), rules)
        if test is None:
            on_value = comparison.changed(left=Focus(ITEM, StaticType(kinds.UNTYPED, 1, 1)))
            if right.uses & FOCUS or rules is Rules.VALUE:
                return None
            return self._on_values(paths, on_value.changed(invariant=False), comparison)
        if test is False:
            return self._always(False)
        return partial(self._any_path, paths, None if test is True else test)

    def _subject(self, argument: Expression) -> list[Step] | None:
        steps = shapes.subject_of(argument)
        return steps if self.source.tree is not None or not steps else None

    def _substring_test(self, call: Call) -> Condition[S] | None:
        if len(call.arguments) != 2 or not self.is_constant(call.arguments[1]):
            return None
        subject, steps = call.arguments[0], self._subject(call.arguments[0])
        paths = _relative_paths(subject.children()[0]) if is_call(subject, "#string") else None
        if steps is None and paths is None:
            return None
        (text,) = row_strings(self.constant(call.arguments[1])).tolist()
        if not text:
            return self._always(True)
        test = ValueTest(call.name.removeprefix("fn:"), text)
        if steps is not None:
            return partial(self._any_path, [steps], test)
        # Only the first node counts, so the semi-join just narrows the field.
        return lambda nodes: self._by_rows(call, self._any_path(paths or [], test, nodes))

    def _caseless_test(self, call: Call, comparison: Comparison) -> Condition[S] | None:
        """For `lower-case(subject) = texts`."""
        steps, right = self._subject(call.arguments[0]), comparison.right
        if steps is None or comparison.operator != "=" or not right.type.only(kinds.STRINGS):
            return None
        wanted = self.constant(right)
        if not 0 < wanted.sizes[0] <= (1 if comparison.rules is Rules.VALUE else _MOST_SCANS):
            return None
        tests = [ValueTest("lower-case", text) for text in as_strings(wanted.items()).tolist()]
        if not all(test.operand for test in tests):
            return None  # An absent subject equals the empty string.
        return lambda nodes: self.source.union([self.semi_join(steps, t, nodes) for t in tests])

    def _word_test(self, call: Call) -> Condition[S] | None:
        from xmlindex.query.functions.text.words import word_test

        texts, query = call.arguments
        paths = _relative_paths(texts.children()[0]) if is_call(texts, "#atomize") else None
        if paths is None or not self.is_constant(query):
            return None
        return partial(
            self._any_path, paths, word_test(*row_strings(self.constant(query)).tolist())
        )

    def _on_one_value(self, expression: Expression) -> Condition[S] | None:
        """A function of one node's value is run on stored values, so once for a repeated one."""
        found = shapes.on_one_value(expression)
        if found is None or (found[0] and self.source.tree is None):
            return None
        steps, function = found
        if_absent = bool(steps) and bool(self.frame.bind({ITEM: EMPTY}).truth_by_rows(function)[0])
        return self._on_values([steps], function, expression, if_absent)

    def _on_values(
        self, paths: Paths, function: Expression, written: Expression, if_absent: bool = False
    ) -> Condition[S]:
        """Keep the nodes that lead to a value for which `function` is true; with `if_absent`, those
        that lead to none for which it is false."""
        failures: list[QueryError] = []

        def passes(values: Strings) -> Mask:
            try:
                frame = self.frame.focused(Texts(values, UNTYPED))
                return frame.holds(function, by_rows=True) != if_absent  # type: ignore[no-any-return]
            except QueryError as problem:
                # The value may belong to no node in question, so keep them all for a second look.
                failures[:] = [problem]
                return np.full(len(values), not if_absent)

        def second_look(handles: Ints) -> Mask:
            return self._holds(written, handles) if failures else np.ones(len(handles), bool)

        found = partial(self._any_path, paths, ValueTest("function", passes))
        condition = self._negated(found, if_absent) or found
        if shapes.cannot_fail(written):
            passes(Strings.of([""]))  # A constant pattern is checked here.
            if not failures:
                return condition
        return lambda nodes: self.source.where(condition(nodes), second_look)

    def _any_path(self, paths: Paths, test: ValueTest | None, nodes: S) -> S:
        found = [self.semi_join(steps, test, nodes) for steps in paths]
        return found[0] if len(found) == 1 else self.source.union(found)


def _relative_paths(expression: Expression) -> Paths | None:
    """The steps of a path from the context node, or of each in a union of such."""
    if type(expression) is not SetOperation:
        steps = relative_steps(expression)
        return None if steps is None else [steps]
    found = [_relative_paths(term) for term in expression.terms]
    if expression.operator != "union" or None in found:
        return None
    return [steps for paths in found for steps in paths or ()]


def _merged(terms: Sequence[Expression]) -> list[Expression]:
    """`a = 'x' or a = 'y'` as one comparison with a sequence, which reads `a` once."""
    alike: dict[Hashable, list[Comparison]] = {}
    merged = []
    for term in terms:
        if (
            type(term) is Comparison
            and term.operator == "="
            and term.rules is not Rules.VALUE
            and (steps := relative_steps(term.left)) is not None
            and type(term.right) is Constant
            and type(term.right.item) is str
        ):
            alike.setdefault(shapes.spelling(steps), []).append(term)
        else:
            merged.append(term)
    for first, *others in alike.values():
        words = Concatenation([term.right for term in (first, *others)])
        merged.append(first.changed(right=words) if others else first)
    return merged
