"""The memory budget, the count of bytes, and temporary files, however a run ends."""

import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from generators import dags
from support import measures_resident_memory
from xmlindex import StoreError
from xmlindex.partition import bisimulation, partition_graph

needs_proc = pytest.mark.skipif(
    sys.platform != "linux" or not Path("/proc/self/io").exists(), reason="needs Linux's /proc"
)
NODES = 150_000


def twin_hubs(count):
    leaves = np.arange(count - 2)
    edges = np.column_stack([np.repeat([count - 2, count - 1], count - 2), np.tile(leaves, 2)])
    return np.concatenate([leaves, [0, 0]]), edges


def twin_chains(count):
    nodes = np.arange(2, count)
    return np.zeros(count, np.int8), np.column_stack([nodes, nodes - 2])


def wide_labels(count):
    labels, edges = dags.graph("tree", count)
    return labels << 40, edges


GRAPHS = {
    "random": lambda: dags.graph("random", NODES),
    "dense": lambda: dags.graph("closure", 900),
    "chain": lambda: dags.graph("chain", NODES),
    "star": lambda: dags.graph("star", NODES),
    "twin hubs": lambda: twin_hubs(NODES),
    "twin chains": lambda: twin_chains(NODES),
    "wide labels": lambda: wide_labels(NODES),
}


def traced(labels, edges, **options):
    """The blocks, the report, and the most that was allocated at once."""
    out = np.empty(len(labels), np.int64)
    tracemalloc.start()
    try:
        _, report = partition_graph(labels, edges, out=out, **options)
        return out, report, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("graph", GRAPHS)
def test_allocations_stay_within_the_budget(graph):
    labels, edges = GRAPHS[graph]()
    for direction, edge_order, hash_bits in [
        ("forward", edges, 32),
        ("forward", edges, 0),
        ("backward", edges, 32),
        ("backward", len(labels) - 1 - edges, 32),
    ]:
        blocks, _, peak = traced(
            labels,
            edge_order,
            direction=direction,
            method="external",
            memory="1M",
            hash_bits=hash_bits,
        )
        assert peak <= 1 << 20, (direction, hash_bits)
        assert np.array_equal(blocks, bisimulation(labels, edge_order, direction))


@pytest.mark.parametrize("shape", ["tree", "star", "chain"])
@pytest.mark.parametrize("k", [1, 7])
def test_traces_stay_within_the_budget_but_for_their_stack(shape, k):
    labels, edges = dags.graph(shape, NODES)
    blocks, report, peak = traced(labels, edges, direction="backward", k=k, memory="1M")
    assert "for A(k)" in report.algorithm
    assert peak <= (1 << 20) + 24 * NODES * (shape == "chain")
    assert np.array_equal(blocks, bisimulation(labels, edges, "backward", k))


def test_ordering_the_nodes_takes_16_bytes_for_each():
    labels, edges = dags.graph("random", NODES)
    edges = np.random.default_rng(0).permutation(NODES)[edges]
    blocks, report, peak = traced(labels, edges, method="external", memory="1M")
    assert peak <= (1 << 20) + 16 * NODES
    assert "ordering the nodes" in report.algorithm
    assert np.array_equal(blocks, bisimulation(labels, edges))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"k": 3}, {"direction": "both"}])
@pytest.mark.parametrize("shape", ["random", "tree"])
def test_auto_does_not_underestimate_the_memory_method(shape, options):
    labels, edges = dags.graph(shape, NODES)
    edges = np.random.default_rng(0).permutation(NODES)[edges]
    _, report, peak = traced(labels.astype(np.int32), edges, **options)
    size, unit = report.reason.split("about ")[1].split()[:2]
    estimate = int(size.replace(",", "")) << {"KiB": 10, "MiB": 20}[unit]
    assert peak <= estimate + (1 << 20)


RESIDENT = """
import numpy as np
from xmlindex.partition import partition_graph

def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024

labels, edges = np.load("labels.npy", "r"), np.load("edges.npy", "r")
out = np.lib.format.open_memmap("out.npy", "w+", np.int64, labels.shape)
before = peak()
partition_graph(labels, edges, memory="16M", out=out)
print(peak() - before)
"""


@needs_proc
@measures_resident_memory
def test_resident_memory_stays_within_the_budget_with_larger_mapped_files(tmp_path):
    labels, edges = twin_chains(2_500_000)
    np.save(tmp_path / "labels.npy", labels.astype(np.int64))
    np.save(tmp_path / "edges.npy", edges)
    growth = subprocess.check_output([sys.executable, "-c", RESIDENT], cwd=tmp_path)
    assert int(growth) <= 16 << 20
    assert np.array_equal(np.load(tmp_path / "out.npy"), np.arange(len(labels)) // 2)


def kernel_counts():
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return np.array([int(fields["rchar"]), int(fields["wchar"])])


@needs_proc
def test_counted_bytes_are_the_kernels_and_fewer_than_the_papers():
    labels, edges = dags.graph("random", NODES)
    bisimulation(labels[:99], [], method="external", memory=1)  # imports read files too
    before = kernel_counts()
    _, report = partition_graph(labels, edges, method="external", memory="1M")
    counted = [report.bytes_read, report.bytes_written]
    assert kernel_counts() - before == pytest.approx(counted, rel=0.01)
    assert sum(counted) < 32 * (len(labels) + len(edges))


def open_in(folder):
    links = (os.path.realpath(link) for link in Path("/proc/self/fd").iterdir())
    return [link for link in links if link.startswith(str(folder))]


@needs_proc
def test_files_are_in_tmp_and_gone_after_an_interrupt_at_any_stage(tmp_path):
    labels, edges = dags.graph("random", 3000)
    options = {"method": "external", "memory": "50K", "tmp": tmp_path}
    in_use = {}
    bisimulation(
        labels,
        edges,
        progress=lambda stage, *_: in_use.update({stage: open_in(tmp_path)}),
        **options,
    )
    *stages, last = in_use
    assert len(stages) >= 5
    assert all(in_use[stage] for stage in stages)
    assert in_use[last] == []

    for fatal in stages:

        def interrupt(stage, done, total, fatal=fatal):
            if stage == fatal:
                raise KeyboardInterrupt

        # The traceback is kept, and with it every frame.
        with pytest.raises(KeyboardInterrupt) as kept:
            bisimulation(labels, edges, progress=interrupt, **options)
        assert kept.traceback
        assert open_in(tmp_path) == list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "stage", "kernel"),
    [
        (
            {"method": "external", "memory": "1M", "hash_bits": 0},
            "comparing families",
            "_phase2_blocks",
        ),
        ({"direction": "both"}, "refining", "_refinement"),
        ({"k": 9}, "refining", "_families"),
    ],
)
def test_a_signal_gets_through_to_a_long_kernel(options, stage, kernel):
    labels, edges = dags.graph("random", 400_000)
    frames = []

    def handle(number, frame):
        raise KeyboardInterrupt

    # Timers of growing length, until one runs out inside the kernel.
    def run(delay):
        def start_timer(current, done, total):
            if (current, done) == (stage, 0):
                signal.setitimer(signal.ITIMER_VIRTUAL, delay)

        with pytest.raises(KeyboardInterrupt) as raised:
            partition_graph(labels, edges, progress=start_timer, **options)
        frames.extend(str(entry.path) for entry in raised.traceback)
        return any(frame.endswith(f"{kernel}.pyx") for frame in frames)

    previous = signal.signal(signal.SIGVTALRM, handle)
    try:
        assert any(run(0.001 * 2**attempt) for attempt in range(12))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_a_missing_folder_is_a_clear_error(tmp_path):
    with pytest.raises(StoreError, match=r"temporary files in .*absent: No such file"):
        bisimulation(
            *dags.graph("random", 999), method="external", memory=1, tmp=tmp_path / "absent"
        )


def test_a_full_disk_is_a_clear_error(tmp_path):
    import resource

    labels, edges = dags.graph("random", 5000)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(StoreError, match="File too large"):
            bisimulation(labels, edges, method="external", memory="50K", tmp=tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == []
