"""The paper's external-memory algorithms. docs/algorithms.md lists where they depart from it.

Start with `dags.py` (Algorithms 1 to 4) or `forests.py` (Algorithms 5 to 7). They call the loops:

    Algorithms 1 and 4   _phase1_ranks.pyx
    Algorithm 2          _phase1_renumbering.pyx
    Algorithms 3 and 6   _phase2_blocks.pyx
    Algorithm 5          _phase1_levels.pyx
    Algorithm 7          _traces.pyx

`disk/` has the files, sorts and queues, and `disk/_records.pxd` the fields of every record.
"""
