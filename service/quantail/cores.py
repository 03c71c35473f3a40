"""How many cores a process can keep busy: those that it may run on, within the CPU quotas of its control groups."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# By the type of the file system: the files that hold a group's quota and its period.
_QUOTA_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # Only Linux has control groups.
        return min([cores, *map(math.ceil, _quotas())])
    return cores


def _quotas() -> Iterator[float]:
    """In cores. That of any group above the process's own binds it too."""
    for version, folder in _group_folders():
        with suppress(OSError, ValueError):  # No quota is a missing file, "max" or -1.
            quota, period = map(int, " ".join((folder / name).read_text() for name in _QUOTA_FILES[version]).split())
            if quota > 0:
                yield quota / period


def _group_folders() -> Iterator[tuple[str, Path]]:
    groups = dict(_own_groups())
    for line in _lines("mountinfo"):
        mount, _, file_system = line.partition(" - ")
        if (version := file_system.partition(" ")[0]) in groups:
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            # A container mounts only its own part of the tree, and may be shown the group's whole path.
            below = groups[version].relative_to(root) if groups[version].is_relative_to(root) else PurePosixPath()
            yield from ((version, Path(folder, group)) for group in (below, *below.parents))


def _own_groups() -> Iterator[tuple[str, PurePosixPath]]:
    for line in _lines("cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            yield "cgroup" if controllers else "cgroup2", PurePosixPath(group)


def _lines(name: str) -> list[str]:
    return os.fsdecode((_PROCESS / name).read_bytes()).splitlines()


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
