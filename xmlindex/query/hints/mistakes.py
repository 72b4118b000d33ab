"""Find likely mistakes by following a plan's paths through the summary, without its predicates.

Each expression gets its *reach*: a set that holds all the nodes that it can give, or None if that
is not known. Only a few values and a sample of nodes are read.
"""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Ints
from xmlindex.base.strings import Strings
from xmlindex.base.text import shortened
from xmlindex.errors import QueryError
from xmlindex.query.compile import plan
from xmlindex.query.compile.join_plans import Join
from xmlindex.query.compile.plan import CURRENT, DOCUMENT, ITEM, NAME, Expression, Path, Step
from xmlindex.query.groups import BatchTooLarge
from xmlindex.query.items import kinds
from xmlindex.query.runtime.frames import Frame
from xmlindex.query.session import Prepared, Session
from xmlindex.query.steps import ANY_NODE, DOWNWARD_AXES, NodeTest, quoted
from xmlindex.query.values.columns import Nodes
from xmlindex.query.values.lazy import Selected
from xmlindex.store.labels import ATTRIBUTE, ELEMENT

_MOST_HINTS = 5
_MOST_HEIGHT = 100  # of a plan that is looked into
_SAMPLED_NODES = 1 << 14
_SAMPLED_VALUES = 256
_FIRST_ONLY = ("#string", "#number")
_WORDS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}

# The reach of the focus and of each variable, by its bit of `uses`.
Reaches = dict[int, Any]


class Inspection:
    """One look at one query."""

    def __init__(
        self, session: Session, prepared: Prepared, rows: Selected | None, is_empty: bool
    ) -> None:
        self._session, self._prepared, self._is_empty = session, prepared, is_empty
        self._catalog = session.catalog
        self._source = source = session.catalog.source
        self._start = source.roots() if rows is None else rows.nodes
        if source.tree is None or (rows is not None and rows.source is not source):
            self._start = None
        self._found: dict[str, None] = {}

    def hints(self) -> list[str]:
        body = self._prepared.query.body
        if body.height <= _MOST_HEIGHT and (self._is_empty or any(map(_can_hide, body.walk()))):
            self._visit(body, {ITEM: self._start, CURRENT: self._start})
        return list(self._found)[:_MOST_HINTS]

    def _visit(self, node: Any, reaches: Reaches) -> Any:
        kind, source = type(node), self._source
        if kind is Path:
            return self._path(node, reaches)
        if kind is plan.Focus:
            is_known = node.part == DOCUMENT and self._start is not None
            return source.roots() if is_known else reaches.get(node.part)
        if kind is plan.Reference:
            return reaches.get(node.variable.bit)
        if plan.is_start(node) or (plan.is_call(node, "fn:collection") and not node.arguments):
            return None if self._start is None else source.roots()
        found: list[Any] = []
        inner = dict(reaches)
        for field in node.fields:
            if field in node.focused:
                inner[ITEM] = found[0] if found else None
            for child in node.held_in(field):
                found.append(self._visit(child, inner))
                # A `for` or a `let` binds its variable for the clauses after it.
                if hasattr(child, "bound") and len(child.fields) == 1 and child.bound:
                    inner[child.bound[0].bit] = found[-1]
        if kind is plan.Comparison:
            self._check_comparison(node, found)
        elif plan.is_call(node, *_FIRST_ONLY):
            self._check_first(node.arguments[0], reaches.get(ITEM), found[0])
        if kind is plan.SetOperation and node.operator == "union":
            return None if any(one is None for one in found) else source.union(found)
        if kind in (plan.Filter, Join) or (hasattr(node, "bound") and found):
            return found[0]
        return found[-1] if kind is plan.SimpleMap else None

    def _path(self, path: Path, reaches: Reaches) -> Any:
        source, nodes = self._source, self._visit(path.origin, reaches)
        for step in path.steps:
            before = nodes = None if step.axis == "namespace" else nodes
            if nodes is not None:
                nodes = self._reach(nodes, step.axis, step.test)
                if not self._exists(nodes):
                    if self._is_empty and self._exists(before):
                        self._check_place(before, step)
                    nodes = None
            for predicate in step.predicates:
                self._visit(predicate, reaches | {ITEM: nodes})
        context = reaches.get(ITEM)
        is_known = self._is_empty and nodes is not None and context is not None
        if is_known and plan.is_focus(path.origin, DOCUMENT) and not source.single_document:
            self._check_documents(path, context, nodes)
        return nodes

    def _reach(self, nodes: Any, axis: str, test: NodeTest) -> Any:
        assert self._source.tree is not None
        widened = self._source.tree.widened
        return widened(self._source.around(widened(nodes), axis, test))

    def _exists(self, nodes: Any) -> bool:
        return bool(len(self._sample(nodes, 1)))

    def _sample(self, nodes: Any, count: int) -> Ints:
        return next(self._source.batches(nodes, ordered=False), NO_INTS)[:count]

    def _check_place(self, context: Any, step: Step) -> None:
        """A real name in the wrong place."""
        test = step.test
        if not (test.local and test.kind in (ELEMENT, ATTRIBUTE) and step.place.query):
            return

        def named(origin: Any, kind: int) -> list[list[str]]:
            below = self._reach(origin, "descendant-or-self", ANY_NODE)
            axis = "attribute" if kind == ATTRIBUTE else "child"
            return self._catalog.common_paths(self._reach(below, axis, test._replace(kind=kind)))

        everywhere = named(self._source.roots(), test.kind)
        if not everywhere:
            return  # the index has no such name, which has a hint of its own
        starts = self._catalog.common_paths(context)
        targets = named(context, ELEMENT) + named(context, ATTRIBUTE) + everywhere
        ways = sorted((_way(start, target) for start in starts for target in targets), key=_length)
        best = list(dict.fromkeys(way for way in ways if _length(way) == _length(ways[0])))[:3]
        written = step.place.text.partition("[")[0].rpartition("::")[2].lstrip("@ ").rstrip()
        what = f"{'an' if step.axis[0] == 'a' else 'a'} {step.axis.removesuffix('-or-self')}"
        owners = {start[-1] if start else "document" for start in starts}
        owner = owners.pop() if len(owners) == 1 else "node there"
        problem = f'no {owner} has {what} named "{written}"'
        self._found[f"{problem}; did you mean {' or '.join(best)}?"] = None

    def _check_documents(self, path: Path, context: Any, nodes: Any) -> None:
        """A path from `/` to what only other documents have."""
        source = self._source
        both = source.intersection([source.documents_of(context), source.documents_of(nodes)])
        if self._exists(context) and not self._exists(both):
            text = shortened(path.place.text, 60)
            self._found[
                f"{text} finds nothing there, as a path from / stays in the context node's own "
                f"document; for all documents, write collection(){text}"
            ] = None

    def _check_first(self, nodes: Expression, context: Any, reach: Any) -> None:
        """Only the first of several nodes is used."""
        if reach is not None and context is not None and self._repeats(nodes, context, reach):
            text = shortened(nodes.place.text, 60)
            self._found[
                f"{text} can select several nodes, and only the first is used; to test each, put "
                f"the test in a predicate, as in {text}[contains(., 'x')]; to keep the first, "
                f"write ({text})[1]"
            ] = None

    def _repeats(self, nodes: Expression, context: Any, reach: Any) -> bool:
        source = self._source
        if type(nodes) is not Path or type(nodes.origin) is not plan.Focus:
            return False
        if not any(step.predicates for step in nodes.steps) and nodes.origin.part == DOCUMENT:
            return bool(source.count(reach) > source.count(source.roots()))
        axes = {step.axis for step in nodes.steps}
        is_local = nodes.origin.part == ITEM and not nodes.uses & ~(ITEM | NAME)
        if (
            not is_local
            or not axes <= {*DOWNWARD_AXES, "parent"}
            or axes <= {"attribute", "parent"}
        ):
            return False
        sample = self._sample(context, _SAMPLED_NODES)
        if len(sample) < 2 or not source.tree:  # one node may be a whole dump
            return False
        run = self._session.start(self._prepared)
        with suppress(QueryError, BatchTooLarge):
            for part in sample[:_SAMPLED_VALUES], sample[_SAMPLED_VALUES:]:
                frame = Frame(run, len(part), {ITEM: Nodes(source, part)})
                if len(part) and frame.evaluate(nodes).sizes.max() > 1:
                    return True
        return False

    def _check_comparison(self, node: plan.Comparison, reaches: list[Any]) -> None:
        """Text that is compared as a number."""
        sides = [node.left, node.right]
        is_ordering = node.operator in _WORDS
        if not node.rules.is_xpath_1 or any(side.type.kinds & kinds.OTHER_ATOMIC for side in sides):
            return
        if not is_ordering and not any(side.type.only(kinds.NUMBERS) for side in sides):
            return
        texts = [self._constant(side) for side in sides]
        if self._is_empty:
            texts += [self._first_value(reach) for reach in reaches if reach is not None]
        for text in texts:
            if text is not None and math.isnan(Strings.of([text]).numbers()[0]):
                self._found[_about_numbers(node, text)] = None
                return

    def _constant(self, value: Expression) -> str | None:
        item = getattr(value, "item", None)
        if type(value) is plan.GlobalReference and value.type == plan.STRING:
            item = self._prepared.given[value.variable.key or ""].value.items().tolist()[0]
        return item if isinstance(item, str) else None

    def _first_value(self, nodes: Any) -> str | None:
        """One of the first few values that are not blank, if none of those is a number."""
        sample = self._sample(nodes, _SAMPLED_VALUES)
        if self._source.streamed_strings(np.sort(sample)):
            return None
        values = self._source.strings(sample)
        texts = values[values.normalized().sizes > 0][:1].tolist()
        return texts[0] if texts and np.isnan(values.numbers()).all() else None


def _can_hide(node: Any) -> bool:
    """Whether a part of a plan may make an answer wrong without making it empty."""
    if type(node) is plan.Comparison:
        return node.operator in _WORDS and plan.STRING in (node.left.type, node.right.type)
    return plan.is_call(node, *_FIRST_ONLY) and type(node.arguments[0]) is Path


def _about_numbers(node: plan.Comparison, text: str) -> str:
    shown = quoted(shortened(text, 40))
    problem = f"{node.operator} compares numbers here, and {shown} is not one"
    if node.operator not in _WORDS:
        return f"{problem}; to compare text, put the other side in quotes"
    advice = f"to compare text, write {_WORDS[node.operator]}"
    if re.match(r"\d{4}-\d\d-\d\d", text):
        advice += f", or for dates {node.operator} xs:date{'Time' * ('T' in text)}({shown})"
    return f"{problem}; {advice}"


def _way(start: list[str], target: list[str]) -> str:
    """The path from one label path to another. It is absolute if they share only the root."""
    shared = 0
    while shared < min(len(start), len(target) - 1) and start[shared] == target[shared]:
        shared += 1
    if not start or shared < min(2, len(start)):
        return "/" + "/".join(target)
    return "/".join([".."] * (len(start) - shared) + target[shared:])


def _length(way: str) -> tuple[bool, int, int]:
    return way[0] == "/", way.count(".."), way.count("/")
