"""How much memory this process may still take."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from qikpp_native import _core


class _WindowsMemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("page_file_and_addresses", ctypes.c_uint64 * 5),
    )


def available_memory() -> int:
    """The least of the machine's free memory, and what control groups and `ulimit` leave."""
    limits = [address_space_left(), _core.memory_limit()]
    if sys.platform == "win32":
        status = _WindowsMemoryStatus(length=ctypes.sizeof(_WindowsMemoryStatus))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            limits.append(status.free_physical)
    else:
        with suppress(OSError, ValueError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        if free := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text("ascii")):
            limits.append(int(free[1]) * 1024)
    return min(limit for limit in limits if limit > 0)


def address_space_left() -> int:
    """How many more bytes `ulimit -v` lets this process reserve."""
    limit = 0
    with suppress(ImportError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit <= 0:
        return sys.maxsize
    with suppress(OSError):
        n_pages = int(Path("/proc/self/statm").read_text("ascii").split()[0])
        limit -= n_pages * resource.getpagesize()
    return max(1, limit)


def spare_address_space() -> None:
    """Under `ulimit -v`, keep pyarrow from its own allocator, which reserves a gigabyte at once."""
    if address_space_left() < sys.maxsize:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
