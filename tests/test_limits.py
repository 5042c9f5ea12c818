"""The limits of a container, read from folders that are laid out as Linux's are."""

import os

import psutil
import pytest

import labeling
from labeling import LabelingError
from labeling._support import limits

GIB = 1 << 30
VERSION_2 = "1 0 0:1 / {}/the\\040groups rw - cgroup2 cgroup2 rw"
VERSION_1 = (
    "1 0 0:1 /docker/a {0}/memory rw shared:9 - cgroup cgroup rw,memory\n"
    "2 0 0:2 /docker/a {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct"
)


@pytest.fixture
def confine(tmp_path, monkeypatch):
    def lay_out(groups, mounts, files):
        files = {"cgroup": groups, "mountinfo": mounts.format(tmp_path), **files}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    limits._processor_quota.cache_clear()
    yield lay_out
    limits._processor_quota.cache_clear()


def test_the_tightest_group_above_the_process_counts(confine):
    files = {
        "the groups/jobs/memory.max": GIB,
        "the groups/jobs/cpu.max": "max 100000",
        "the groups/jobs/7/memory.max": "max",
        "the groups/jobs/7/cpu.max": "250000 100000",
        "the groups/other/memory.max": 1,
    }
    confine("0::/jobs/7", VERSION_2, files)
    assert (limits.memory_bytes(), limits.core_count()) == (GIB, 3)


def test_a_container_with_the_first_version_of_groups(confine):
    files = {
        "memory/memory.limit_in_bytes": GIB // 4,
        "cpu/cpu.cfs_quota_us": 50_000,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    confine("4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n1:name=systemd:/", VERSION_1, files)
    assert (limits.memory_bytes(), limits.core_count()) == (GIB // 4, 1)
    with pytest.raises(LabelingError, match=r"over the limit of 201\.3 MB"):
        labeling.matrices.all_pairs_bottleneck(labeling.generators.grid(50))


@pytest.mark.parametrize("has_groups", [True, False])
def test_without_limits_the_machine_counts(confine, has_groups):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    if has_groups:
        confine("4:memory:/docker/a\n2:cpu,cpuacct:/docker/a", VERSION_1, files)
    assert (limits.memory_bytes(), limits.core_count()) == (psutil.virtual_memory().total, 64)
