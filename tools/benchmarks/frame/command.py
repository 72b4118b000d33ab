"""The command line: find the sections, run those asked for, and print their tables."""

import argparse
import importlib
import json
import os
import pkgutil
import shutil
import sys
import tempfile
import traceback
from dataclasses import asdict
from pathlib import Path
from types import ModuleType

import benchmarks
from benchmarks.frame import machine
from benchmarks.frame.settings import Bench, BenchmarkError, Unavailable
from benchmarks.frame.tables import Table

CHECKOUT = Path(__file__).resolve().parents[3]


def find_sections() -> dict[str, ModuleType]:
    names = (found.name for found in pkgutil.iter_modules(benchmarks.__path__))
    modules = {name: importlib.import_module(f"benchmarks.{name}") for name in names}
    return {name: module for name, module in modules.items() if hasattr(module, "run")}


def _is_default(section: ModuleType) -> bool:
    return getattr(section, "DEFAULT", True)


def _names(text: str) -> list[str]:
    return text.split(",")


def make_parser(sections: dict[str, ModuleType]) -> argparse.ArgumentParser:
    listing = "\n".join(
        f"  {name:12}{(section.__doc__ or ' ').splitlines()[0]}"
        + ("" if _is_default(section) else " Runs only when named.")
        for name, section in sections.items()
    )
    parser = argparse.ArgumentParser(
        prog="tools/benchmark",
        description="Measure xmlindex against its peers, and check that the answers agree.\n"
        "The exit status is 1 if they do not, or if nothing was measured; a missed target is\n"
        "only reported.",
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="see below")
    add(
        "--data",
        type=Path,
        default=os.environ.get("XMLINDEX_DATA"),
        metavar="DIR",
        help="the folder of real files (default: XMLINDEX_DATA)",
    )
    add(
        "--shared",
        type=Path,
        default=os.environ.get("XMLINDEX_SHARED", CHECKOUT.parent / "shared"),
        metavar="DIR",
        help="the public test data (default: XMLINDEX_SHARED, or ../shared)",
    )
    add("--queries", type=Path, metavar="TSV", help="rows of file, kind and query")
    add("--only", type=_names, action="extend", metavar="NAME,...", help="files or cases to run")
    add(
        "--peers",
        type=lambda text: _names(text.lower()),
        metavar="NAME,...",
        help="use only these peers, such as pugixml,lxml,basex (default: all installed)",
    )
    add("--repeat", type=int, default=5, metavar="N", help="take the best of N (default: 5)")
    add("--work", type=Path, metavar="DIR", help="keep indexes here, for the next run")
    add("--json", type=Path, metavar="FILE", help="write the figures here too")
    for name, section in sections.items():
        if hasattr(section, "add_arguments"):
            section.add_arguments(parser.add_argument_group(f"options of {name}"))
    return parser


def run_section(name: str, section: ModuleType, bench: Bench, tables: list[Table]) -> bool:
    """Print a section's tables and add them to `tables`. False if its figures are not sound."""
    print(f"\n## {name}", flush=True)
    try:
        for table in section.run(bench):
            if table.rows:
                tables.append(table)
                print(f"\n{table.markdown()}", flush=True)
    except Unavailable as reason:
        print(f"\nSkipped: {reason}.", flush=True)
    except BenchmarkError as error:
        print(f"error: {name}: {error}", file=sys.stderr)
        return False
    except Exception:  # A fault in one section must not cost the figures of the others.
        traceback.print_exc()
        return False
    finally:
        shutil.rmtree(bench.work / "scratch", ignore_errors=True)
    return True


def main() -> int:
    sections = find_sections()
    parser = make_parser(sections)
    options = parser.parse_intermixed_args()
    for name in options.sections:
        if name not in sections:
            parser.error(f"no section {name}; there are {', '.join(sections)}")
    if options.repeat < 1:
        parser.error("--repeat must be 1 or more")
    names = options.sections or [name for name in sections if _is_default(sections[name])]

    setting = {**machine.describe(), "Times": f"best of {options.repeat}, interleaved"}
    print("\n".join(f"- {key}: {value}" for key, value in setting.items()))
    results: dict[str, list[Table]] = {name: [] for name in names}
    failed = []
    with tempfile.TemporaryDirectory(prefix="xmlindex-benchmark-") as temporary:
        work = Path(options.work or temporary).absolute()
        work.mkdir(parents=True, exist_ok=True)
        bench = Bench(options, work, options.repeat)
        for name in names:
            if not run_section(name, sections[name], bench, results[name]):
                failed.append(name)
            if options.json:
                report = {"setting": setting, "sections": results, "failed": failed}
                options.json.write_text(json.dumps(report, indent=1, default=asdict) + "\n")

    verdicts = [met for tables in results.values() for table in tables for met in table.verdicts()]
    print(f"\n{sum(verdicts)} of {len(verdicts)} targets met.")
    if failed:
        print(f"Failed: {', '.join(failed)}.")
    return 1 if failed or not any(results.values()) else 0
