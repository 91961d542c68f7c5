"""What a task needs on a worker: cores of its own, and word that it is no longer wanted."""

import contextlib
import fcntl
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path

from machreassign import __version__, host
from machreassign.cluster.connection import require_version
from machreassign.errors import InputError

POLL_SECONDS = 0.05


def cancellation(version: str) -> Callable[[], bool]:
    """Call it first in a Dask task. The test is true once the client cancels or dies."""
    from distributed import get_worker

    worker = get_worker()
    require_version(version, __version__, worker.address)
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name.startswith("clos")

    return is_cancelled


@contextlib.contextmanager
def own_cores(count: int, is_cancelled: Callable[[], bool]) -> Iterator[list[int]]:
    """Wait for cores that no other run on this computer has, whichever worker it is on.

    Each core is a lock on a file, so the system frees the cores of a worker that dies.
    """
    if count > host.cores():
        raise InputError(f"--threads: a worker has {host.cores()} cores; a run asks for {count}")
    folder = Path(tempfile.gettempdir(), f"machreassign-cores-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    usable = host.core_numbers()[: host.cores()] or range(host.cores())
    while not is_cancelled():
        with contextlib.ExitStack() as locks:
            taken: list[int] = []
            # One task picks at a time, so two cannot each hold half of what they need.
            with (folder / "picking").open("a") as picking:
                fcntl.flock(picking, fcntl.LOCK_EX)
                for core in usable:
                    if len(taken) < count and _lock(locks, folder / str(core)):
                        taken.append(core)
                if len(taken) < count:
                    locks.close()
            if len(taken) == count:
                yield taken
                return
        time.sleep(POLL_SECONDS)
    raise CancelledError


def _lock(locks: contextlib.ExitStack, path: Path) -> bool:
    try:
        fcntl.flock(locks.enter_context(path.open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
