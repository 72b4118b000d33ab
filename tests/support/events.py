"""What the reading side makes of inputs, as a flat list of events; and the same from lxml."""

import io
from contextlib import closing

import pytest
from lxml import etree

from xmlindex import InputError
from xmlindex.inputs.pipeline.batches import BatchReader, WorkerContext
from xmlindex.inputs.pipeline.sizes import Sizes
from xmlindex.inputs.sources.finding import find_sources
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.store import labels
from xmlindex.store.labels import Label
from xmlindex.store.segment.holding import Holdback

END = ("end",)


def read_raw(inputs, *, notes=None, **flags):
    """The raw segments of inputs, or of one document given as bytes. Flags may name `Sizes`."""
    sizes = Sizes(**{name: flags.pop(name) for name in Sizes._fields if name in flags})
    if isinstance(inputs, bytes):
        inputs = io.BytesIO(inputs)
    reading, notes, segments = Reading.checked(**flags), notes or Notes(), []
    held = Holdback()

    def keep(raw):
        copies = {name: bytes(getattr(raw, name)) for name in ("nodes", "values", "lengths")}
        put(raw._replace(**copies))

    def put(item):
        segments.extend(held.put(item))

    shared = WorkerContext(reading, sizes)
    with closing(held):
        BatchReader(shared, keep, put).read(find_sources(inputs, reading, notes), notes)
    return segments


def replay(segments):
    """(Label, value) for each node and END for each close, checking what RawSegment promises."""
    events, open_labels = [], []
    for raw in segments:
        known = [Label.decode(label) for label in raw.labels]
        parents, numbers, nodes, lengths = (
            memoryview(column).cast("B").cast("I").tolist()
            for column in (raw.path_parents, raw.path_labels, raw.nodes, raw.lengths)
        )
        values = bytes(raw.values).split(b"\xff")
        assert [*lengths, 0] == list(map(len, values))
        assert len(set(raw.labels)) == len(raw.labels)
        assert len(set(zip(parents, numbers, strict=True))) == len(parents)
        assert set(nodes) == set(range(len(parents)))
        assert len(nodes) > raw.open_at_start
        stack = nodes[: raw.open_at_start]
        assert [known[numbers[path]] for path in stack] == open_labels
        assert len(raw.sources) == nodes[raw.open_at_start :].count(0)
        values.reverse()
        for path in nodes[raw.open_at_start :]:
            while stack and (path == 0 or stack[-1] != parents[path]):
                stack.pop()
                events.append(END)
            label = known[numbers[path]]
            assert stack or path == 0
            value = None
            if label.kind != labels.ELEMENT:
                value = values.pop().decode("utf-8", "strict" if path else "surrogatepass")
            if label.kind == labels.TEXT:
                assert value and events[-1][0] != label
            if label.kind in (labels.DOCUMENT, labels.ELEMENT):
                stack.append(path)
            events.append((label, value))
        assert values == [b""]
        events += [END] * (len(stack) - raw.open_at_end)
        open_labels = [known[numbers[path]] for path in stack[: raw.open_at_end]]
    assert not open_labels
    return events


def simplified(events):
    """What lxml can be asked about too. Document names are left out."""
    simple = []
    for event in events:
        label, value = (None, None) if event is END else event
        if label is None:
            simple.append(END)
        elif label.kind == labels.ELEMENT:
            simple.append(("element", label.tag, label.prefix, label.declarations))
        elif label.kind == labels.DOCUMENT:
            simple.append(("document",))
        else:
            simple.append((labels.KIND_NAMES[label.kind], label.tag, value))
    return simple


def read_events(inputs, **keywords):
    return simplified(replay(read_raw(inputs, **keywords)))


def document_names(inputs, **keywords):
    events = replay(read_raw(inputs, **keywords))
    return [event[1] for event in events if event is not END and event[0].kind == labels.DOCUMENT]


def lxml_events(source):
    """For bytes or a path."""
    parser = etree.XMLParser(resolve_entities=True, attribute_defaults=True, collect_ids=False)
    tree = etree.parse(io.BytesIO(source) if isinstance(source, bytes) else str(source), parser)
    events, declared, depth = [("document",)], [], 0
    for event, node in etree.iterwalk(tree, ("start", "end", "start-ns", "comment", "pi")):
        if event == "start-ns":
            declared.append((node[0] or "", node[1]))
            continue
        if event == "start":
            events.append(("element", node.tag, node.prefix or "", tuple(declared)))
            events += [("attribute", name, value) for name, value in node.attrib.items()]
            declared = []
        elif event == "end":
            events.append(END)
        elif event == "comment":
            events.append(("comment", "", node.text or ""))
        else:
            events.append(("processing-instruction", node.target, node.text or ""))
        depth += (event == "start") - (event == "end")
        text = node.text if event == "start" else node.tail
        if text and depth:
            events.append(("text", "", text))
    return [*events, END]


def texts(inputs, **keywords):
    """The values of all text nodes and attributes."""
    events = read_events(inputs, **keywords)
    return [event[2] for event in events if event[0] in ("text", "attribute")]


def refusal(inputs, **keywords):
    with pytest.raises(InputError) as caught:
        read_raw(inputs, **keywords)
    return caught.value


def write_files(folder, files):
    """Write a dict of relative paths and their bytes or text, and return `folder`."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder
