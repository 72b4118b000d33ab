"""The queries of the XPathMark suite."""

from benchmarks.frame.settings import Bench


def counting_queries(bench: Bench) -> dict[str, str]:
    """Each query by its name, made to give a number: the size of its node set, if it has one."""
    lines = bench.shared("suites/xpathmark.tsv").read_text(encoding="utf-8").splitlines()
    rows = (line.split("\t") for line in lines if line)
    return {
        name: query if query.startswith("count(") else f"count({query})" for name, query in rows
    }
