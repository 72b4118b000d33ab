import inspect
import pickle

import pytest

import xmlindex
from xmlindex.inputs.sources.options import Reading

WORK = {"memory": "auto", "jobs": None, "tmp": None, "force": False, "quiet": False}
WORK |= {"progress": None}
READING = {"parser": "auto", "strict": False, "repair": False, "multi_document": False}
READING |= dict.fromkeys(["encoding", "dtd", "allow_files", "include"])
GRAPH = dict.fromkeys(["summaries", "format", "labels", "label_by", "relations", "columns"])
GRAPH |= {"delimiter": None, "method": "auto"}
RELEASED = [
    ("build", ["inputs", "index"], READING | WORK | {"summaries": None, "scheduler": None}),
    ("build_graph", ["input", "index"], READING | WORK | GRAPH),
    ("add", ["index", "inputs"], READING | WORK),
    ("update", ["index"], WORK | {"check": False}),
    ("derive", ["index", "kinds"], WORK),
]


@pytest.mark.parametrize(("name", "positional", "keywords"), RELEASED)
def test_released_keywords_show_in_the_signature_and_others_are_refused(name, positional, keywords):
    function = getattr(xmlindex, name)
    shown = inspect.signature(function).parameters
    assert list(shown)[: len(positional)] == positional
    assert {keyword: shown[keyword].default for keyword in keywords} == keywords
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'job'"):
        function(**dict.fromkeys(positional, "absent"), job=2)
    assert pickle.loads(pickle.dumps(function)) is function


def test_the_checked_form_has_the_same_defaults():
    assert Reading.checked() == Reading()
