"""Partition a saved DAG in a process of its own: `partition_process.py FOLDER METHOD MEMORY`.

Input and result are memory-mapped files, so that the peak memory is the algorithm's own. It prints
the report as JSON, with the time taken, and leaves the blocks in FOLDER as `blocks.npy`.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from xmlindex.partition import partition_graph


def main(folder: Path, method: str, memory: str) -> None:
    labels, edges = np.load(folder / "labels.npy", "r"), np.load(folder / "edges.npy", "r")
    out = np.lib.format.open_memmap(folder / "blocks.npy", "w+", np.uint32, labels.shape)
    wall, cpu = time.perf_counter(), time.process_time()
    _, report = partition_graph(labels, edges, method=method, memory=memory, tmp=folder, out=out)
    times = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    print(json.dumps({**report._asdict(), **times}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
