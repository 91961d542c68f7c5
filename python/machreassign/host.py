"""Facts about the computer that runs the program."""

import contextlib
import gc
import os
import platform
import sys
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from machreassign import _core

LONGEST_START = 1.0
"""A process older than this at start-up began as another program, such as a shell."""
USUAL_START = 0.05


def cores() -> int:
    """The cores that this process may use, by its affinity and its CPU quota."""
    return _cores_with(tuple(core_numbers()))


@lru_cache(maxsize=1)
def _cores_with(_affinity: tuple[int, ...]) -> int:
    """Reading the quota takes a tenth of a brief solve, so it is read again only if the affinity
    has changed."""
    return _core.cores()


def core_numbers() -> list[int]:
    """The cores in this process's affinity. Empty where the system has no such thing."""
    if sys.platform != "linux" or not hasattr(os, "sched_getaffinity"):
        return []
    return sorted(os.sched_getaffinity(0))


def return_memory() -> None:
    """glibc keeps what this thread has freed, where the search's threads cannot use it."""
    if sys.platform == "linux":
        import ctypes

        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """For work that makes many objects and no cycle. Looking for one takes a third of its time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def cpu_name() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def process_start() -> float:
    """When the interpreter was started, on the monotonic clock. Call it at start-up."""
    age = USUAL_START
    if sys.platform == "linux":
        with contextlib.suppress(OSError, ValueError, IndexError):
            ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
            measured = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
            if 0 <= measured <= LONGEST_START:
                age = measured
    return time.monotonic() - age
