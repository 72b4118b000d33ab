"""The sections of `tools/benchmark`: every module here that defines `run` is one.

A section has:

- a docstring, whose first line is its entry in `--help`;
- `run(bench: Bench) -> Iterator[Table]`, whose tables are printed as they come;
- optionally `DEFAULT = False`, to run only when named;
- optionally `add_arguments(parser)`, for flags of its own, read from `bench.options`.

All sections are imported at every run, so they import optional peers inside functions.
`benchmarks.frame` holds what they share; `startup.py` is a short example.
"""
