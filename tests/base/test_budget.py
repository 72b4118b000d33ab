import pytest

from support.events import write_files
from xmlindex.base import budget
from xmlindex.base.platform import container_limits

GROUPS = "sys/fs/cgroup"
SYSTEMS = {
    "version 2, limited by an ancestor": {
        "proc/self/cgroup": "0::/pod/app\n",
        f"{GROUPS}/pod/cpu.max": "250000 100000\n",
        f"{GROUPS}/pod/memory.max": "max\n",
        f"{GROUPS}/pod/app/cpu.max": "max 100000\n",
        f"{GROUPS}/pod/app/memory.max": "268435456\n",
    },
    "version 1, with the group mounted at the top": {
        "proc/self/cgroup": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n1:name=systemd:/\n0::/\n",
        f"{GROUPS}/cpu,cpuacct/cpu.cfs_quota_us": "300000\n",
        f"{GROUPS}/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
        f"{GROUPS}/cpu,cpuacct/docker/cpu.cfs_quota_us": "-1\n",
        f"{GROUPS}/cpu,cpuacct/docker/cpu.cfs_period_us": "100000\n",
        f"{GROUPS}/memory/memory.limit_in_bytes": "268435456\n",
    },
}


@pytest.mark.parametrize("files", SYSTEMS.values(), ids=SYSTEMS)
def test_the_limits_of_a_container(files, tmp_path):
    assert container_limits(str(write_files(tmp_path, files))) == (3, 256 << 20)


def test_a_system_without_control_groups_has_no_limits(tmp_path):
    assert min(container_limits(str(tmp_path))) > 1 << 30


@pytest.mark.parametrize(
    ("usable", "jobs", "expected"),
    [(64_000, 2, 512), (64_000, 32, 3072), (8000, 32, 2000), (1500, 32, 512), (256, 32, 128)],
)
def test_the_default_budget_follows_the_jobs_and_the_machine(usable, jobs, expected, monkeypatch):
    monkeypatch.setattr(budget, "usable_memory", lambda: usable << 20)
    assert budget.memory_bytes(budget.DEFAULT_MEMORY, jobs) == expected << 20
    assert budget.memory_bytes("1G", jobs) == 1 << 30
