"""Refusing results that cannot fit in memory, before they are computed."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_ALWAYS_FITS = 1 << 26
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of control groups: its folder, the files of the limit and of the use, and what of that is cache.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


class TooLargeError(ValueError, MemoryError):
    """The requested result is larger than the memory at hand."""


def _left_in_cgroups() -> Iterator[float]:
    """A container's or a batch job's limit may be on this process's own group, or on any above it."""
    groups = {Path("/")}
    with contextlib.suppress(OSError):
        groups |= {Path(line.split(":", 2)[-1]) for line in _MEMBERSHIP.read_text().splitlines()}
    for group in {above for own in groups for above in (own, *own.parents)}:
        for version, limit, use, cached in _CGROUP_FILES:
            folder = _CGROUPS / version / str(group).lstrip("/\\")
            with contextlib.suppress(OSError, ValueError):
                left = int((folder / limit).read_text())
                with contextlib.suppress(OSError, ValueError):
                    left -= int((folder / use).read_text())
                    stated = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    left += sum(int(stated.get(key, 0)) for key in cached)
                yield left


def _left_to_process(process: Any) -> Iterator[float]:
    """Under SLURM, which may only watch a job and not confine it, and under ``ulimit -v``."""
    with contextlib.suppress(KeyError, ValueError):
        job = os.environ.get("SLURM_MEM_PER_NODE") or int(os.environ["SLURM_MEM_PER_CPU"]) * int(
            os.environ.get("SLURM_CPUS_ON_NODE", 1)
        )
        if int(job):  # 0 is the whole node
            yield int(job) * 2**20 - process.memory_info().rss
    with contextlib.suppress(ImportError):  # as on Windows
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield most - process.memory_info().vms


def available_bytes() -> float:
    """The memory that this process can still take."""
    import psutil  # only for large requests, so as to keep the import of fastgeo quick

    return max(
        0, min(psutil.virtual_memory().available, *_left_in_cgroups(), *_left_to_process(psutil.Process()), math.inf)
    )


def readable(size: float) -> str:
    power = int(math.log10(min(max(size, 1), 1e15))) // 3
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def require_memory(
    size: float, what: str = "the result", advice: str = "Pass chunks='auto' and write it with fastgeo.save"
) -> None:
    if size > _ALWAYS_FITS and size > (available := available_bytes()):
        raise TooLargeError(f"{what} needs {readable(size)} of memory, but {readable(available)} is free. {advice}")
