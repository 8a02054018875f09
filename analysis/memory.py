"""How much memory this process may still take."""

import re
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_memory() -> int | None:
    """The least that the machine, the container and the limit on addresses leave, in bytes. None but on Linux."""
    room = [_number("/proc/meminfo", r"MemAvailable:\s*(\d+)", unit=1024)]
    in_use = _number("/proc/self/status", r"VmRSS:\s*(\d+)", unit=1024) or 0
    for path in _CGROUP_LIMITS:
        if limit := _number(path, r"^(\d+)"):
            room.append(limit - in_use)
    if addresses := _number("/proc/self/limits", r"Max address space\s*(\d+)"):
        room.append(addresses - (_number("/proc/self/status", r"VmSize:\s*(\d+)", unit=1024) or 0))
    return min((max(size, 0) for size in room if size is not None), default=None)


def _number(path: str, pattern: str, unit: int = 1) -> int | None:
    try:
        match = re.search(pattern, Path(path).read_text())
    except OSError:
        return None
    return int(match[1]) * unit if match else None
