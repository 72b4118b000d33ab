"""The trials of `tools/torture`. The tests run short versions of the same ones.

Each takes an empty folder, a seed and a size, and counts its outcomes by name. An outcome that
starts with `FAILED` is one that the guarantees in docs/updates.md rule out.
"""
