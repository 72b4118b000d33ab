"""The table of commands and flags, from which parsing, `--help` and shell completion are made."""

from collections.abc import Callable
from typing import Any

from xmlindex.base.budget import memory_bytes
from xmlindex.errors import InputError

KINDS = ("1", "forward", "fb", "a0", "a1", "a2", "a3")
_DERIVED = (*KINDS, "values", "words", "substrings")


class Argument:
    """A flag, or a positional argument. `keyword` is what the Python interface calls it.

    `value` names what a flag takes, and `offers` lists words to complete it with.
    """

    def __init__(
        self,
        names: str,
        help: str,
        value: str | None = None,
        *,
        keyword: str | None = None,
        offers: tuple[str, ...] = (),
        **settings: Any,
    ) -> None:
        self.names = names.split()
        self.help = help
        self.is_flag = names.startswith("-")
        self.choices: tuple[str, ...] = settings.get("choices", ())
        self.offers = offers or self.choices
        self.value = "|".join(self.choices) or value
        self.keyword = keyword or self.names[-1].lstrip("-").replace("-", "_").lower()
        self.settings = settings


class Command:
    """A subcommand. The function `name` in the module `module` of this package runs it."""

    def __init__(
        self, name: str, module: str, summary: str, examples: list[str], *arguments: Argument
    ) -> None:
        self.name = name
        self.module = module
        self.summary = summary
        self.examples = examples
        self.arguments = arguments
        self.flags = [argument for argument in arguments if argument.is_flag]


def _at_least(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isascii() and text.isdigit()) or int(text) < least:
            raise InputError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return read


def _memory(text: str) -> str:
    memory_bytes(text)
    return text


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} has no = between a name and a value")
    return name, value


_INDEX = Argument("INDEX", "the folder of an index")
_INDEX_OR_XML = Argument("INDEX", "the folder of an index; or an XML file, or - for standard input")
_INPUTS = Argument(
    "INPUT", "a file, folder or archive, or - for standard input", keyword="inputs", nargs="+"
)
_OUTPUT = Argument("-o --output", "the folder of the new index", "INDEX", required=True)
_ON = Argument(
    "--on", "index only this path, such as //entry/@key (default: all)", "PATH", action="append"
)
_WITH_INDEXES = Argument(
    "--with",
    "also build: values, words, substrings, or the summaries forward, fb, a0, a1, ...",
    "KIND,...",
    keyword="summaries",
    offers=_DERIVED,
    type=_names,
    action="extend",
)
_WITH = Argument(
    "--with",
    "structural summaries to build: 1, forward, fb, a0, a1, ...",
    "KIND,...",
    keyword="summaries",
    offers=KINDS,
    type=_names,
    action="extend",
)
_FORGIVING = (
    Argument("--skip-bad", "leave out the files that cannot be read, and name each"),
    Argument("--salvage", "keep the whole records of a file that was cut off"),
)
_READING = (
    Argument(
        "--parser", "use html for web pages (default: auto)", choices=("auto", "lxml", "html")
    ),
    Argument("--strict", "accept only XML that is well-formed in every detail"),
    Argument("--repair", "repair common errors, such as a bare &, and report them"),
    Argument("--multi-document", "accept several documents in one file, or a log with no root"),
    Argument("--encoding", "use this encoding, whatever a file declares", "NAME"),
    Argument("--dtd", "use this DTD in place of each document's external one", "FILE"),
    Argument(
        "--allow-files",
        "also read DTDs, entities and XIncludes from this folder",
        "DIR",
        action="append",
    ),
    Argument(
        "--include",
        "in folders and archives, read only the files that match",
        "GLOB",
        action="append",
    ),
    Argument("--exclude", "do not read the files or folders that match", "GLOB", action="append"),
    *_FORGIVING,
    Argument("--keep-entity-names", "store an entity's name, such as v1, in place of its text"),
    Argument("--xinclude", "follow XIncludes, into the folders of --allow-files"),
)
_QUIET = Argument("-q --quiet", "print no progress and no final report")


def _work(force: str) -> tuple[Argument, ...]:
    return (
        Argument(
            "--memory",
            "memory budget of all threads (default: 512M, or more for many jobs)",
            "SIZE",
            type=_memory,
        ),
        Argument("--jobs", "number of threads (default: one per core)", "N", type=_at_least(1)),
        Argument("--tmp", "the folder for temporary files", "DIR"),
        Argument("--force", force),
        _QUIET,
    )


_NAMESPACE = Argument(
    "-N --namespace",
    "bind a namespace prefix (default: as the documents do)",
    "PREFIX=URI",
    keyword="namespaces",
    type=_pair,
    action="append",
)
_QUERYING = (
    _NAMESPACE,
    Argument(
        "--var",
        "set $NAME to a string",
        "NAME=VALUE",
        keyword="variables",
        type=_pair,
        action="append",
    ),
    Argument("--document", "query only the documents whose names match", "GLOB"),
    Argument("--limit", "stop after N results", "N", type=_at_least(0)),
)
_STRICT = Argument("--strict", "follow XPath 1.0 exactly, with no extensions")
_USING = Argument("--using", "use this summary, and not the cheapest one", "KIND", offers=KINDS)
_EXPLAIN = Argument("--explain", "print the plan and its cost on standard error")
_SPILLING = (
    Argument(
        "--memory", "sorts, groups and joins spill past this (default: 512M)", "SIZE", type=_memory
    ),
    Argument("--tmp", "the folder for temporary files", "DIR"),
)
_SHAPING = (
    Argument(
        "--pivot", "make a column of each key on this path, as tag/@k", "PATH", action="append"
    ),
    Argument("--infer-types", "give each column of text the type that all its values fit"),
)
_FORMATS = ("csv", "tsv", "jsonl", "json", "parquet", "arrow", "sqlite")
_RAW = Argument("--raw", "do not put ' before text that a spreadsheet would run as a formula")
_XQUERYING = (
    Argument(
        "--format",
        "what to print (default: xml, or what the query declares)",
        choices=("xml", "text", "json"),
    ),
    _EXPLAIN,
    _USING,
    Argument("--allow-files", "let queries read files in this folder", "DIR", action="append"),
    *_SPILLING,
    *_QUERYING,
    Argument("--strict", "a name without a prefix is in no namespace, as the standard says"),
)

_ALL = (
    Command(
        "build",
        "writing",
        "index XML files, folders or archives",
        ["dblp.xml.gz -o dblp.xidx", "cldr/ -o cldr.xidx --with fb,a2"],
        _INPUTS,
        _OUTPUT,
        _WITH_INDEXES,
        _ON,
        *_READING,
        *_work("replace an existing index"),
        Argument("--scheduler", "build on the Dask cluster at this address", "ADDRESS"),
    ),
    Command(
        "outline",
        "reading",
        "show the paths in an index, with counts and sample values",
        ["dblp.xidx --depth 3", "dblp.xidx article", "dblp.xidx --format html > dblp.html"],
        _INDEX_OR_XML,
        Argument("PATH", "show only this branch; a bare name may be anywhere", nargs="?"),
        Argument("--depth", "show only the first N levels", "N", type=_at_least(1)),
        Argument("--format", "what to print (default: tree)", choices=("tree", "json", "html")),
        _NAMESPACE,
    ),
    Command(
        "query",
        "reading",
        "answer an XPath query",
        ["dblp.xidx '//article[year = 2012]/title' --limit 5", "dblp.xidx 'count(//author)'"],
        _INDEX_OR_XML,
        Argument("XPATH", "the query; put -- before one that starts with a minus"),
        Argument(
            "--format", "what to print (default: xml)", choices=("xml", "text", "json", "count")
        ),
        _USING,
        _EXPLAIN,
        *_QUERYING,
        _STRICT,
    ),
    Command(
        "xquery",
        "xquerying",
        "answer an XQuery query: group, sort, join and construct",
        [
            "dblp.xidx 'for $a in //article group by $y := $a/year return [$y, count($a)]'",
            "dblp.xidx -f report.xq -o report.xml",
        ],
        _INDEX_OR_XML,
        Argument("QUERY", "the query", nargs="?"),
        Argument("-f --file", "read the query from this file, or - for standard input", "FILE"),
        Argument("-o --output", "write here; maps go to .csv, .tsv or .parquet as rows", "FILE"),
        Argument("--force", "replace an existing FILE"),
        *_XQUERYING,
    ),
    Command(
        "shell",
        "xquerying",
        "answer one XQuery query after another, from a prompt or a pipe",
        ["dblp.xidx --limit 20", "dblp.xidx --xpath --format text"],
        _INDEX_OR_XML,
        Argument("--xpath", "take XPath as `query` does, and not XQuery"),
        *_XQUERYING,
    ),
    Command(
        "search",
        "searching",
        "find words, and show the best hits in their context",
        [
            "dblp.xidx bisimulation --limit 10",
            "dblp.xidx '\"external memory\" graph* -survey' --in //title",
        ],
        _INDEX_OR_XML,
        Argument("WORDS", 'words, "a phrase", prefix*, OR and -word', nargs="+"),
        Argument("--in", "look in these nodes (default: all text)", "XPATH", keyword="within"),
        Argument("--format", "what to print (default: text)", choices=("text", "json", "count")),
        *_QUERYING,
        _STRICT,
    ),
    Command(
        "table",
        "exporting",
        "export a row for each match, as CSV, JSON Lines, Parquet or SQLite",
        [
            "dblp.xidx //article --limit 5",
            "dblp.xidx //article journal --count --limit 10",
            "dblp.xidx //article key=@key year:int=year authors:list=author -o articles.parquet",
        ],
        _INDEX_OR_XML,
        Argument("ROWS", "an XPath that selects a node for each row"),
        Argument(
            "NAME[:TYPE]=XPATH",
            "a column; TYPE is int, float, decimal, bool, date, timestamp, xml, text or list "
            "(default: every attribute and leaf)",
            keyword="columns",
            nargs="*",
        ),
        Argument("-o --output", "write here and not to standard output", "FILE"),
        Argument(
            "--format",
            "what to write (default: from FILE's suffix, or else csv)",
            choices=_FORMATS,
        ),
        *_SHAPING,
        Argument("--sort", "sort by this column", "COLUMN[:desc]", action="append"),
        Argument("--count", "give each distinct row once, with its count, most frequent first"),
        Argument("--separator", "goes between several matches in one cell (default: |)", "TEXT"),
        _RAW,
        Argument("--force", "replace an existing FILE"),
        _QUIET,
        *_SPILLING,
        *_QUERYING,
        _STRICT,
    ),
    Command(
        "export",
        "exporting",
        "export a nested record for each match, or linked tables",
        [
            "dblp.xidx //article -o articles.jsonl",
            "town.osm //node --pivot tag/@k --infer-types --split -o town.sqlite",
        ],
        _INDEX_OR_XML,
        Argument("ROWS", "an XPath that selects an element for each record"),
        Argument("-o --output", "write here and not to standard output", "FILE"),
        Argument(
            "--format",
            "what to write (default: from FILE's suffix, or else jsonl; in a folder, csv)",
            choices=_FORMATS,
        ),
        Argument("--split", "write a table for each path that repeats, to SQLite or a folder"),
        *_SHAPING,
        _RAW,
        Argument("--force", "replace an existing FILE"),
        _QUIET,
        *_QUERYING,
        _STRICT,
    ),
    Command(
        "extract",
        "exporting",
        "write the matches as one smaller document, or as a subgraph",
        [
            "dblp.xidx '//article[year = 2012]' --drop ee -o 2012.xml",
            "go.xidx \"id('GO:0005634')/ancestor-or-self::*\" -o nucleus.graphml",
        ],
        _INDEX_OR_XML,
        Argument("XPATH", "the query that selects the nodes"),
        Argument("-o --output", "write here and not to standard output", "FILE"),
        Argument(
            "--format",
            "what to write (default: xml; for a graph, from FILE's suffix, or else graphml)",
            choices=("xml", "graphml", "dot", "edges"),
        ),
        Argument(
            "--drop", "leave out what this selects from the matches", "XPATH", action="append"
        ),
        Argument(
            "--set",
            "give what XPATH selects from the matches this value",
            "XPATH VALUE",
            action="append",
            nargs=2,
        ),
        Argument("--raw", "do not put ' before an id that a spreadsheet would run as a formula"),
        Argument("--force", "replace an existing FILE"),
        _QUIET,
        *_QUERYING,
        _STRICT,
    ),
    Command(
        "info",
        "reading",
        "describe an index",
        ["dblp.xidx"],
        _INDEX,
        Argument("--json", "print one JSON object", keyword="as_json"),
    ),
    Command(
        "add",
        "writing",
        "add documents to an index, or replace them",
        ["cldr.xidx cldr/main/de.xml"],
        _INDEX,
        _INPUTS,
        *_READING,
        *_work("replace a document of the same name that came from another file"),
    ),
    Command(
        "remove",
        "writing",
        "remove documents from an index",
        ["cldr.xidx cldr/main/de.xml"],
        _INDEX,
        Argument("DOCUMENT", "a document's name", keyword="documents", nargs="+"),
        _QUIET,
    ),
    Command(
        "update",
        "writing",
        "update an index from its new, changed and deleted source files",
        ["cldr.xidx --check", "cldr.xidx"],
        _INDEX,
        Argument("--check", "list the changes and write nothing"),
        Argument("--exit-code", "exit with status 1 if there are any changes"),
        Argument("--moved", "follow a file or folder to its new place", "OLD NEW", nargs=2),
        *_FORGIVING,
        *_work("if a whole input is missing, remove its documents"),
    ),
    Command(
        "compact",
        "writing",
        "rewrite an index as small as it gets, or write a small copy",
        ["dblp.xidx", "dblp.xidx -o backup.xidx"],
        _INDEX,
        Argument("-o --output", "write the copy here, and leave INDEX as it is", "COPY"),
        *_work("replace an index at COPY"),
    ),
    Command(
        "verify",
        "writing",
        "check every checksum and invariant of an index",
        ["dblp.xidx"],
        _INDEX,
        _QUIET,
    ),
    Command(
        "derive",
        "writing",
        "add value and word indexes, or summaries, without the source files",
        ["dblp.xidx values --on //@key --on //year", "dblp.xidx words", "dblp.xidx fb a2"],
        _INDEX,
        Argument(
            "KIND",
            "values, words, substrings, or a summary: 1, forward, fb, a0, a1, ...",
            keyword="kinds",
            offers=_DERIVED,
            nargs="+",
        ),
        _ON,
        *_work("rebuild what the index already has"),
    ),
    Command(
        "blocks",
        "reading",
        "export the blocks and edges of a summary",
        ["dblp.xidx --kind fb --format dot | dot -Tsvg > fb.svg"],
        _INDEX,
        Argument("--kind", "which summary (default: 1; forward for a graph)", "KIND", offers=KINDS),
        Argument(
            "--format", "what to print (default: tsv)", choices=("tsv", "json", "dot", "graphml")
        ),
    ),
    Command(
        "graph",
        "writing",
        "index a graph: an edge list, OBO, OWL, GraphML, JSON, RDF, or XML with its links",
        ["go.obo -o go.xidx --relations is_a,part_of", "edges.csv --labels nodes.csv -o g.xidx"],
        Argument("INPUT", "a file, or - for standard input", keyword="source"),
        _OUTPUT,
        _WITH,
        Argument(
            "--method",
            "compute summaries in memory, or on disk (default: auto)",
            choices=("auto", "memory", "external"),
        ),
        Argument(
            "--format",
            "the format of INPUT (default: detected)",
            choices=("edges", "adjacency", "obo", "owl", "graphml", "json", "rdf", "xml"),
        ),
        Argument("--labels", "a table of nodes: id, label and any further attributes", "FILE"),
        Argument("--label-by", "use this property of each node as its label", "PROPERTY"),
        Argument(
            "--relations",
            "which relations become edges (default: all; in OBO and OWL, is_a)",
            "NAME,...|all",
        ),
        Argument(
            "--columns",
            "which column of an edge list holds what, by number or heading",
            "parent=2,child=1,label=3",
        ),
        Argument("--delimiter", "an edge list's field separator (default: detected)", "TEXT"),
        *_READING,
        *_work("replace an existing index"),
    ),
    Command(
        "completion",
        "completion",
        "print a script that completes commands and flags in a shell",
        ["bash > ~/.local/share/bash-completion/completions/xmlindex"],
        Argument("SHELL", "which shell", choices=("bash", "zsh", "fish")),
    ),
)
COMMANDS = {command.name: command for command in _ALL}
