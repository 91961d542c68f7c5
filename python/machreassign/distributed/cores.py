"""Cores that no other run on this computer has, whichever worker or study it belongs to."""

import contextlib
import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import IO, Any

from machreassign import host
from machreassign.errors import InputError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

POLL_SECONDS = 0.05


@contextlib.contextmanager
def own_cores(count: int, is_cancelled: Callable[[], bool]) -> Iterator[list[int]]:
    """Wait until so many cores are free."""
    if count > host.cores():
        raise InputError(f"--threads: a worker has {host.cores()} cores; a run asks for {count}")
    while not is_cancelled():
        with free_cores(count) as taken:
            if taken is not None:
                yield taken
                return
        # Two runs that each found half of what they need must not meet again.
        time.sleep(POLL_SECONDS * random.uniform(0.5, 1.5))
    raise CancelledError


@contextlib.contextmanager
def free_cores(count: int) -> Iterator[list[int] | None]:
    """The cores to hold a run to, or None if too few are free.

    Each core is a lock on a file, so the system frees the cores of a process that dies.
    """
    numbers = host.core_numbers()
    # Under a CPU quota the cores are shared with other containers, whose locks cannot be seen.
    is_rationed = host.cores() != len(numbers)
    with contextlib.ExitStack() as locks:
        folder = _lock_folder()
        taken: list[int] = []
        for core in range(host.cores()) if is_rationed else numbers:
            if len(taken) < count and try_lock(locks.enter_context((folder / str(core)).open("a"))):
                taken.append(core)
        if len(taken) < count:
            locks.close()
            yield None
        elif is_rationed:
            yield [] if count == host.cores() or not numbers else random.sample(numbers, count)
        else:
            yield taken


def try_lock(file: IO[Any]) -> bool:
    """Lock an open file against other processes until it is closed, unless one has it."""
    try:
        if sys.platform == "win32":
            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _lock_folder() -> Path:
    """Not under TMPDIR, which a batch system sets apart for each worker."""
    if sys.platform == "win32":
        folder = Path(tempfile.gettempdir(), "machreassign-cores")
    else:
        shared = "/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir()
        folder = Path(shared, f"machreassign-cores-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder
