"""Control groups are laid out in a scratch folder, as the kernel's documentation describes them."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from quantail.cli import app
from quantail.cores import usable_cores

V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Makes this a machine of 16 cores, given the process's groups, the mounted part of the tree, and its quotas."""
    monkeypatch.setattr("quantail.cores._PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _pid: range(16))

    def lay_out(groups, file_system, root, quotas):
        (tmp_path / "cgroup").write_text(f"{groups}\n")
        (tmp_path / "mountinfo").write_text(
            f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n33 22 0:30 {root} {tmp_path}/tree rw shared:9 - {file_system}\n"
        )
        for group, quota in quotas.items():
            (folder := tmp_path / "tree" / group).mkdir(parents=True, exist_ok=True)
            v1_files = {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": 100_000}
            for name, text in (v1_files if file_system == V1 else {"cpu.max": f"{quota} 100000"}).items():
                (folder / name).write_text(f"{text}\n")

    return lay_out


@pytest.mark.parametrize(
    ("groups", "file_system", "root", "quotas", "cores"),
    [
        ("0::/", V2, "/", {"": 250_000}, 3),
        ("0::/", V2, "/", {"": "max"}, 16),
        ("0::/", V2, "/", {"": 6_400_000}, 16),
        ("0::/a.slice/b.service", V2, "/", {"a.slice/b.service": 50_000}, 1),
        ("0::/a/b/c", V2, "/", {"a": 200_000, "a/b": "max", "a/b/c": 400_000, "other": 100_000}, 2),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/b\n0::/y", V1, "/", {"": -1, "a": 300_000, "a/b": -1, "x": 100_000}, 3),
        ("2:cpu,cpuacct:/docker/1f", V1, "/docker/1f", {"": 200_000}, 2),
        (r"2:cpu:/a\x2db/c", V1, r"/a\134x2db", {"": 400_000, "c": 200_000}, 2),
        ("2:cpu:/", V1, "/docker/1f", {"": 200_000}, 2),
        ("2:cpu:/", V1, "/", {"": -1}, 16),
    ],
)
def test_the_tightest_quota_binds(machine, groups, file_system, root, quotas, cores):
    machine(groups, file_system, root, quotas)
    assert usable_cores() == cores


def test_other_systems_have_neither_groups_nor_affinity(machine, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    assert usable_cores() == os.cpu_count()


def test_a_study_keeps_within_the_quota(machine, monkeypatch):
    machine("2:cpu:/a/b", V1, "/", {"a": 200_000})
    sizes = []
    monkeypatch.setattr(
        "concurrent.futures.ProcessPoolExecutor", lambda size, *_: sizes.append(size) or ThreadPoolExecutor(1)
    )
    study = "study --distribution exponential:scale=1 --sample-sizes 5,6,7,8 --replications 2"
    assert (CliRunner().invoke(app, study).exit_code, sizes) == (0, [2])
