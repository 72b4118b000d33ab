"""id(): the first element in a document that has a given ID."""

from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from xmlindex.base.arrays import Ints, distinct, firsts
from xmlindex.base.caching import cached_property
from xmlindex.base.strings import Dictionary, ValueTest
from xmlindex.query.groups import Groups
from xmlindex.query.runtime.joins import Lookup
from xmlindex.query.runtime.values import Focus, Items, shared_focus, to_strings
from xmlindex.query.steps import ANY_NODE
from xmlindex.query.syntax.tree import NODES, Context, Expression, Path

if TYPE_CHECKING:
    from xmlindex.query.runtime.evaluator import Evaluator

S = TypeVar("S")


class Identities(Generic[S]):
    def __init__(self, evaluator: "Evaluator[S]") -> None:
        self.evaluator = evaluator
        self.model = evaluator.model

    def select(self, argument: Expression, context: S) -> S:
        model = self.model
        if not model.single_document and argument.type == NODES and argument.uses:
            # Each node's references lead into its own document.
            sources = model.handles(self.evaluator.sets.select(argument, context))
            return model.of(self.groups(Path(Context(), []), Focus(sources)).pairs()[1])
        value, wanted = self.evaluator.rows.value(argument, shared_focus(context)), Dictionary()
        for _, strings in value.values() if isinstance(value, Items) else [(0, to_strings(value))]:
            wanted.add(strings.words()[1])
        found = model.handles(model.search(model.id_attributes(), ValueTest("in", wanted)))
        documents = model.documents(found)
        keys = distinct(documents)[1] * len(wanted) + wanted.numbers(model.strings(found))
        order = keys.argsort(kind="stable")
        first = order[firsts(keys[order])]
        first = first[model.members(documents[first], model.documents_of(context))]
        return model.of(self._owners(found[first]))

    def groups(self, argument: Expression, focus: Focus) -> Groups:
        paths = self.evaluator.paths
        rows, strings = paths.strings_of(argument, focus)
        sources, words = strings.words()
        rows = rows[sources]
        known, lookup = self._table
        documents = self.model.documents(focus.nodes)[rows]
        places = known.searchsorted(documents)
        found = lookup.find(places, words).first()
        real = (found >= 0) & (np.append(known, -1)[places] == documents)
        return paths.merged(len(focus.nodes), rows[real], self._owners(found[real]))

    @cached_property
    def _table(self) -> tuple[Ints, Lookup]:
        """The documents that have IDs, and every ID attribute by document and value."""
        attributes = self.model.handles(self.model.id_attributes())
        documents, places = distinct(self.model.documents(attributes))
        return documents, Lookup(places, self.model.strings(attributes), attributes)

    def _owners(self, attributes: Ints) -> Ints:
        return self.model.related(attributes, "parent", ANY_NODE).first()
