"""How much memory this process may still take, and the refusal of what needs more."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rwjax.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")


def check_fits(needed: float, what: str, cure: str, room: float | None = None) -> None:
    """`needed` is a lower bound in bytes, so that nothing is refused that would run."""
    room = free_memory() if room is None else room
    if needed > room:
        raise InputError(
            f"{what} would need at least {needed / 2**30:,.1f} GiB of memory, and "
            f"{max(room, 0) / 2**30:,.1f} GiB are left: {cure}"
        )


def free_memory() -> float:
    """In bytes, under the tightest of the machine's, the container's and `ulimit`'s limits."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page, mapped, resident, data = os.sysconf("SC_PAGE_SIZE"), 0, 0, 0
    with suppress(OSError):  # only Linux has it
        mapped, resident, _, _, _, data, _ = map(int, Path("/proc/self/statm").read_bytes().split())
    rooms = [min([page * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits()]) - page * resident]
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - page * used)
    return min(rooms)


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and those above it, as Docker and Slurm set them."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controller, group = line.split(":", 2)
            if name := {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller):
                own = Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        yield int((_CGROUPS / controller / folder / name).read_bytes())
