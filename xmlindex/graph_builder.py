"""Build an index from a graph file."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from xmlindex.base.budget import DEFAULT_MEMORY, check_work, job_count
from xmlindex.base.scratch import Scratch
from xmlindex.base.text import counted
from xmlindex.errors import InputError, XMLIndexWarning
from xmlindex.graphs.building.cycles import Cycle, find_cycle
from xmlindex.graphs.building.draft import Draft
from xmlindex.graphs.building.storing import write_draft
from xmlindex.graphs.building.summarising import add_summaries
from xmlindex.graphs.readers.delimited import parse_delimiter
from xmlindex.graphs.readers.formats import FORMATS, Options, Source, name_of, read_graph
from xmlindex.graphs.readers.roles import parse_columns
from xmlindex.indexes.structural.kinds import meaning, parse_kinds
from xmlindex.inputs.sources.options import Path, Reading, listed
from xmlindex.partition import Report
from xmlindex.partition.arrays import Progress
from xmlindex.partition.methods import METHODS
from xmlindex.store.writer import create

if TYPE_CHECKING:
    from xmlindex.index import Index


class GraphReport(NamedTuple):
    format: str
    nodes: int
    edges: int
    labels: int
    roots: int
    cycle: Cycle | None
    summaries: dict[str, Report]
    notes: list[str]  # what the file holds and the index does not

    def __str__(self) -> str:
        counts = {"node": self.nodes, "edge": self.edges, "label": self.labels}
        lines = [", ".join(counted(count, what) for what, count in counts.items())]
        lines[0] += ", with cycles" if self.cycle else ", no cycles"
        if self.cycle and not self.roots:
            lines[0] += " and no root"
            way_out = self.cycle.way_out(self.format)
            lines.append(f"{self.cycle}; start queries with //, not /, or {way_out}")
        elif self.cycle:
            lines.append(str(self.cycle))
        for kind, report in self.summaries.items():
            lines.append(f"{kind}: {counted(report.blocks, 'block')}, found {report}")
        return "\n".join(lines + [f"left out {note}" for note in self.notes])


def build_graph(
    input: Source,
    index: Path,
    *,
    summaries: str | Iterable[str] | None = None,
    method: str = "auto",
    format: str | None = None,
    labels: Source | None = None,
    label_by: str | None = None,
    relations: str | Iterable[str] | None = None,
    columns: str | Mapping[str, int | str] | None = None,
    delimiter: str | None = None,
    parser: str = "auto",
    strict: bool = False,
    repair: bool = False,
    multi_document: bool = False,
    encoding: str | None = None,
    dtd: Path | None = None,
    allow_files: Path | Iterable[Path] | None = None,
    include: str | Iterable[str] | None = None,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    tmp: Path | None = None,
    force: bool = False,
    quiet: bool = False,
    progress: Progress | None = None,
) -> "Index":
    """Index the graph in `input`, a path or a binary file object, in the folder `index`; open it.

    The keywords are the flags of `xmlindex graph`. `progress` is called with (stage, done, total),
    where a total of 0 is unknown. What was left out is a warning; `quiet` holds warnings back.
    """
    write_graph(**locals(), warn_of_notes=True)  # first, while the locals are just the arguments
    from xmlindex.index import open as open_index

    return open_index(index)


def write_graph(
    input: Source,
    index: Path,
    *,
    summaries: str | Iterable[str] | None = None,
    method: str = "auto",
    format: str | None = None,
    labels: Source | None = None,
    label_by: str | None = None,
    relations: str | Iterable[str] | None = None,
    columns: str | Mapping[str, int | str] | None = None,
    delimiter: str | None = None,
    memory: int | str = DEFAULT_MEMORY,
    jobs: int | None = None,
    tmp: Path | None = None,
    force: bool = False,
    quiet: bool = False,
    progress: Progress | None = None,
    warn_of_notes: bool = False,
    **reading: Any,
) -> GraphReport:
    """`build_graph`, for a caller that shows the report. `reading` is as for `Reading`."""
    kinds = parse_kinds(summaries) or ["forward"]
    _check_choices(format, method, kinds)
    check_work(memory, jobs, tmp)
    if labels is not None and name_of(labels) == name_of(input) == "<stdin>":
        raise InputError("standard input cannot hold both the graph and its labels")
    parted = None if delimiter is None else parse_delimiter(delimiter)
    options = Options(
        format, labels, parse_columns(columns), parted, Reading.checked(**reading), job_count(jobs)
    )
    wanted = [name.strip() for names in listed(relations) for name in names.split(",")]
    report_progress = progress or (lambda stage, done, total: None)

    with create(index, force=force) as writer:
        with Scratch(memory, tmp) as scratch:
            draft = Draft(scratch, label_by, wanted or None, report_progress)
            about = {"source": name_of(input), "format": read_graph(input, draft, scratch, options)}
            write_draft(writer, draft, scratch, about, report_progress)
        notes, messages, repairs = draft.left_out, draft.warnings, draft.repairs
        del draft
        messages += [f"{about['source']}: left out {note}" for note in notes if warn_of_notes]
        # Before the commit, so that a caller who turns warnings into errors is left with no index.
        for message in repairs if quiet else messages + repairs:
            warnings.warn(message, XMLIndexWarning, stacklevel=3)
        cycle = find_cycle(writer)
        if cycle is not None and method == "external":
            raise InputError(
                f"the external method cannot take a graph with cycles: {cycle}",
                file=about["source"],
                hint=f"use the method auto or memory, or {cycle.way_out(about['format'])}",
            )
        reports = add_summaries(
            writer, kinds, method=method, memory=memory, tmp=tmp, progress=progress
        )
        writer.commit()
    facts = writer.manifest.settings["graph"]
    counts = (facts[key] for key in ("format", "nodes", "edges", "labels", "roots"))
    return GraphReport._make([*counts, cycle, reports, notes])


def _check_choices(format: str | None, method: str, kinds: list[str]) -> None:
    """Before any reading, which may take long."""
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
