"""Say why a result may be empty: a name in the query that the index does not hold."""

from typing import Any

from xmlindex.query.catalog import IndexCatalog
from xmlindex.query.compile.binder import Query
from xmlindex.query.compile.plan import Step
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, KIND_NAMES, Label

_MOST_SUGGESTIONS = 3
# Comparing spellings is slow, so past this many names only case and prefix are forgiven.
_MOST_SPELLINGS = 20_000


def absent_names(catalog: IndexCatalog[Any], query: Query) -> list[str]:
    named = [s for s in query.steps if s.test.local and s.test.kind in (ELEMENT, ATTRIBUTE)]
    live = set(catalog.live_labels().tolist()) if named else set()
    absent = {
        (step.test.kind, step.place.text): step
        for step in sorted(named, key=lambda step: step.place.start)
        if not any(
            number in live and step.test.matches(catalog.source.names[number])
            for number in catalog.source.names.named(step.test.local or "")
        )
    }
    labels = [catalog.source.names[number] for number in sorted(live)] if absent else []
    named_labels = [label for label in labels if label.kind in (ELEMENT, ATTRIBUTE)]
    return [
        _hint(step, named_labels, query.options.strict_names) for step in list(absent.values())[:5]
    ]


def _hint(step: Step, labels: list[Label], strict: bool) -> str:
    from difflib import get_close_matches

    local = (step.test.local or "").lower()
    spellings = {label.local.lower() for label in labels}
    close = [local]
    if local not in spellings and len(spellings) <= _MOST_SPELLINGS:
        close = get_close_matches(local, spellings, _MOST_SUGGESTIONS)
    near = sorted(
        (label for label in labels if label.local.lower() in close),
        key=lambda label: (close.index(label.local.lower()), label.local != step.test.local),
    )
    written = step.place.text.rpartition("::")[2].lstrip("@ ")
    suggestions = list(dict.fromkeys(_written(label, strict) for label in near))
    hint = f'the index holds no {KIND_NAMES[step.test.kind or 0]} named "{written}"'
    if suggestions:
        hint += f"; did you mean {' or '.join(suggestions[:_MOST_SUGGESTIONS])}?"
    return hint


def _written(label: Label, strict: bool) -> str:
    marker = "@" * (label.kind == ATTRIBUTE)
    if strict and label.uri and label.prefix != "xml":
        prefix = label.prefix or "p"
        return f"{marker}{prefix}:{label.local} with -N {prefix}={label.uri}"
    return marker + label.name
