"""Build an index from a graph file."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, NamedTuple, Unpack

from xmlindex.base.budget import job_count
from xmlindex.base.flags import Path, check_work, flags_of, listed, takes_flags
from xmlindex.base.scratch import Scratch
from xmlindex.base.text import counted
from xmlindex.errors import InputError, warn
from xmlindex.graphs.building.cycles import Cycle, find_cycle
from xmlindex.graphs.building.draft import GraphDraft
from xmlindex.graphs.building.storing import write_draft
from xmlindex.graphs.building.summarising import add_summaries, working_memory
from xmlindex.graphs.readers.delimited import parse_delimiter
from xmlindex.graphs.readers.formats import (
    FORMATS,
    GraphFile,
    NetworkxGraph,
    ReaderOptions,
    name_of,
    read_graph,
)
from xmlindex.graphs.readers.roles import parse_columns
from xmlindex.indexes.structural.kinds import meaning, parse_kinds
from xmlindex.inputs.recorded import record_graph_files
from xmlindex.inputs.sources.options import BuildFlags, Reading, ReadingFlags
from xmlindex.partition import Report
from xmlindex.partition.arrays import Progress
from xmlindex.partition.methods import METHODS
from xmlindex.store.writer import create

if TYPE_CHECKING:
    from xmlindex.index import Index


class GraphReport(NamedTuple):
    """What a graph build read and wrote. As a string, it is the command line's final report."""

    format: str
    nodes: int
    edges: int
    labels: int
    roots: int
    cycle: Cycle | None
    summaries: dict[str, Report]
    notes: list[str]  # on data in the file that the index leaves out

    def __str__(self) -> str:
        counts = {"node": self.nodes, "edge": self.edges, "label": self.labels}
        lines = [", ".join(counted(count, what) for what, count in counts.items())]
        lines[0] += ", with cycles" if self.cycle else ", no cycles"
        if self.cycle and not self.roots:
            lines[0] += " and no root"
            remedy = self.cycle.remedy(self.format)
            lines.append(f"{self.cycle}; start queries with //, not /, or {remedy}")
        elif self.cycle:
            lines.append(str(self.cycle))
        for kind, report in self.summaries.items():
            lines.append(f"{kind}: {counted(report.blocks, 'block')}, found {report}")
        return "\n".join(lines + [f"left out {note}" for note in self.notes])


class GraphFlags(BuildFlags, total=False):
    """The flags of `xmlindex graph`. docs/graphs.md explains them."""

    summaries: Annotated[str | Iterable[str] | None, None]
    method: Annotated[str, "auto"]
    format: Annotated[str | None, None]
    labels: Annotated[GraphFile | None, None]
    label_by: Annotated[str | None, None]
    relations: Annotated[str | Iterable[str] | None, None]
    columns: Annotated[str | Mapping[str, int | str] | None, None]
    delimiter: Annotated[str | None, None]


@takes_flags(GraphFlags)
def build_graph(
    input: GraphFile | NetworkxGraph,
    index: Path,
    *,
    progress: Progress | None = None,
    **flags: Unpack[GraphFlags],
) -> "Index":
    r"""Index the graph in `input` in the new folder `index`, and open that index.

    `input` is a path, a binary file object or a networkx graph. The keywords are the flags of
    `xmlindex graph`, with `summaries` for `--with`. `progress` is called with (stage, done, total);
    a total of 0 means unknown. Any data that the index leaves out is named in a warning, unless
    `quiet` is set.

    >>> import io
    >>> edges = io.BytesIO(b"parent,child\nshop,web\nshop,orm\nweb,log\norm,log")
    >>> with xmlindex.build_graph(edges, "needs.xidx") as graph:
    ...     graph.xpath("id('log')/ancestor::*").strings()
    ['shop', 'web', 'orm']
    """
    write_graph(input, index, progress=progress, warn_of_notes=True, **flags)
    from xmlindex.index import open as open_index

    return open_index(index)


@takes_flags(GraphFlags)
def write_graph(
    input: GraphFile | NetworkxGraph,
    index: Path,
    *,
    progress: Progress | None = None,
    warn_of_notes: bool = False,
    **flags: Unpack[GraphFlags],
) -> GraphReport:
    """Do what `build_graph` does, but return a report in place of the open index."""
    kinds = parse_kinds(flags["summaries"]) or ["forward"]
    method, memory, tmp = flags["method"], flags["memory"], flags["tmp"]
    _check_choices(flags["format"], method, kinds)
    check_work(flags)
    options = _reader_options(input, flags)
    wanted = [name.strip() for names in listed(flags["relations"]) for name in names.split(",")]
    report_progress = progress or (lambda stage, done, total: None)

    with create(index, force=flags["force"]) as writer:
        record_graph_files(writer, [input, flags["labels"]])
        with Scratch(working_memory(memory), tmp) as scratch:
            draft = GraphDraft(scratch, flags["label_by"], wanted or None, report_progress)
            about = {"source": name_of(input), "format": read_graph(input, draft, options)}
            write_draft(writer, draft, scratch, about, report_progress)
        notes, messages, repairs = draft.left_out, draft.warnings, draft.repairs
        del draft
        messages += [f"{about['source']}: left out {note}" for note in notes if warn_of_notes]
        # Warn before the commit: if warnings are set to raise, no index must be left.
        for message in repairs if flags["quiet"] else messages + repairs:
            warn(message)
        cycle = find_cycle(writer)
        if cycle is not None and method == "external":
            raise InputError(
                f"the external method cannot take a graph with cycles: {cycle}",
                file=about["source"],
                hint=f"use the method auto or memory, or {cycle.remedy(about['format'])}",
            )
        reports = add_summaries(
            writer, kinds, method=method, memory=memory, tmp=tmp, progress=progress
        )
        writer.commit()
    facts = writer.manifest.settings["graph"]
    counts = (facts[key] for key in ("format", "nodes", "edges", "labels", "roots"))
    return GraphReport._make([*counts, cycle, reports, notes])


def _reader_options(input: GraphFile | NetworkxGraph, flags: GraphFlags) -> ReaderOptions:
    labels, delimiter = flags["labels"], flags["delimiter"]
    if labels is not None and name_of(labels) == name_of(input) == "<stdin>":
        raise InputError("standard input cannot hold both the graph and its labels")
    return ReaderOptions(
        format=flags["format"],
        labels=labels,
        delimiter=None if delimiter is None else parse_delimiter(delimiter),
        columns=parse_columns(flags["columns"]),
        reading=Reading.checked(**flags_of(ReadingFlags, flags)),
        jobs=job_count(flags["jobs"]),
    )


def _check_choices(format: str | None, method: str, kinds: list[str]) -> None:
    """Refuse bad flags before reading the graph, which may take long."""
    if format is not None and format not in FORMATS:
        raise InputError(f"{format!r} is not a format", hint=f"choose from {', '.join(FORMATS)}")
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method", hint=f"choose from {', '.join(METHODS)}")
    for kind in kinds if method == "external" else ():
        if meaning(kind) not in (("forward", None), ("backward", None)):
            raise InputError(
                f"the external method makes the summaries forward and 1, not {kind}",
                hint="use the method auto or memory",
            )
