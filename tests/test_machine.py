"""Limits on memory and processors, read from control groups laid out as Linux lays them out."""

import ctypes
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from selmix.core import machine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="imitates other systems from Linux")

MIB = 2**20
NO_LIMIT_IN_VERSION_1 = "9223372036854771712"
UNDER_ULIMIT = """
import resource
import pandas as pd
import selmix as sx

resource.setrlimit(resource.{kind}, (3 * 2**30, resource.RLIM_INFINITY))
ties = sx.MixingMatrix(pd.DataFrame([[400.0]], ["a"], ["a"]), dict(a=1000), kind="ties")
try:
    sx.network_model(ties, people=300_000_000).draw(seed=1)
except sx.SelmixError as error:
    print(error)
"""


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine of 64 processors, whose process is in these groups."""

    def lay_out(membership, files):
        (tmp_path / "cgroup").write_text(membership)
        for name, content in files.items():
            path = tmp_path / "groups" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")

    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path / "groups")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    return lay_out


def test_a_batch_jobs_limits_are_found_above_the_processs_own_group(system):
    files = {
        "slurm/memory.max": 900 * MIB,
        "slurm/job_7/memory.max": 300 * MIB,
        "slurm/job_7/cpu.max": "250000 100000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/step_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": MIB,
    }
    system("0::/slurm/job_7/step_0\n", files)
    assert machine.usable_memory() == 300 * MIB
    assert machine.usable_cpus() == 3


def test_version_1_has_a_tree_for_each_controller(system):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT_IN_VERSION_1,
        "memory/job_7/memory.limit_in_bytes": 300 * MIB,
        "memory/other/memory.limit_in_bytes": MIB,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100_000,
        "cpu/other/cpu.cfs_quota_us": 400_000,
        "cpu/other/cpu.cfs_period_us": 100_000,
    }
    system("5:cpu,cpuacct:/other\n4:memory:/job_7/step_0\n1:name=systemd:/other\n0::/\n", files)
    assert machine.usable_memory() == 300 * MIB
    assert machine.usable_cpus() == 4


def test_a_container_has_its_own_group_as_the_root(system):
    system("4:memory:/docker/0a1b\n", {"memory/memory.limit_in_bytes": 200 * MIB})
    assert machine.usable_memory() == 200 * MIB
    assert machine.usable_cpus() == 64


def test_windows_is_asked_with_the_structure_that_it_documents(system, monkeypatch):
    """MEMORYSTATUSEX has 64 bytes. It starts with that length, and has the physical memory in bytes 8 to 15."""

    def answer(reference):
        status = ctypes.cast(reference, ctypes.POINTER(ctypes.c_uint64))
        status[1] = 16 * 2**30
        return status[0] == 64

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=answer))
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    assert machine.usable_memory() == 16 * 2**30


@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_network_beyond_ulimit_is_refused_beforehand(kind):
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", UNDER_ULIMIT.format(kind=kind)]
    done = subprocess.run(command, env=one_thread, capture_output=True, text=True)
    assert re.search(r"GiB of memory, and this machine has [0-2]\.\d for it", done.stdout), done.stderr
