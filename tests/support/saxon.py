"""Saxon-HE as an oracle. It has threads and signal handlers, so it gets a process of its own."""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec

import pytest


@contextmanager
def saxon_process():
    """Gives a function like `_answers`. Skips the test where Saxon is absent."""
    if not find_spec("saxonche"):
        pytest.skip("saxonche is not installed")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield lambda *arguments: pool.submit(_answers, *arguments).result()


@functools.cache
def _processor():
    from saxonche import PySaxonProcessor

    return PySaxonProcessor(license=False)


def _answers(texts, queries):
    """Each query's result as XML, or None after an error. `texts` are its `collection()`."""
    from saxonche import PySaxonApiError

    saxon, answers = _processor(), []
    documents = {
        f"d{number}": saxon.parse_xml(xml_text=text, encoding="utf-8")
        for number, text in enumerate(texts)
    }
    prolog = "".join(f"declare variable ${name} external;" for name in documents)
    prolog += f"declare variable $all := (${', $'.join(documents)});"
    for query in queries:
        processor = saxon.new_xquery_processor()
        processor.set_property("!omit-xml-declaration", "yes")
        for name, document in documents.items():
            processor.set_parameter(name, document)
        text = prolog + query.replace("collection()", "$all")
        try:
            answers.append(processor.run_query_to_string(query_text=text, encoding="utf-8") or "")
        except PySaxonApiError:
            answers.append(None)
    return answers
