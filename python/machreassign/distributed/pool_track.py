"""A track on a `concurrent.futures.Executor`.

An executor has no way to reach a running task, so messages and the call to stop go through a
temporary folder. A worker on another computer cannot see it, and reports only at its end.
"""

import contextlib
import itertools
import pickle
import platform
import tempfile
import time
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from machreassign import __version__, host
from machreassign.distributed.connection import require_version
from machreassign.distributed.track import Lane, Task, outcome


class PoolTrack:
    def __init__(self, executor: Executor, task: Task, shared: Any, seconds: float | None) -> None:
        self._folder = tempfile.TemporaryDirectory(
            prefix="machreassign-", ignore_cleanup_errors=True
        )
        Path(self._folder.name, "open").touch()
        mailbox = platform.node(), Path(self._folder.name)
        deadline = None if seconds is None else time.time() + seconds
        # The standard executors know their size but do not make it public.
        workers = getattr(executor, "_max_workers", None) or host.cores()
        threads = max(1, host.cores() // workers)
        lanes = [Lane(number, workers, threads) for number in range(workers)]
        self._running = [
            executor.submit(_perform, __version__, task, shared, lane, deadline, *mailbox)
            for lane in lanes
        ]

    def collect(self) -> list[Any]:
        messages = []
        for path in sorted(Path(self._folder.name).glob("*.message")):
            messages.append(pickle.loads(path.read_bytes()))
            path.unlink()
        for future in [future for future in self._running if future.done()]:
            self._running.remove(future)
            messages.append(outcome(future))
        return messages

    def is_over(self) -> bool:
        return all(future.done() for future in self._running)

    def trouble(self) -> str | None:
        return None

    def close(self) -> None:
        for future in self._running:
            future.cancel()
        self._folder.cleanup()


def _perform(
    version: str,
    task: Task,
    shared: Any,
    lane: Lane,
    deadline: float | None,
    computer: str,
    folder: Path,
) -> Any:
    require_version(version, __version__, platform.node())
    is_near, count = computer == platform.node(), itertools.count()

    def post(message: Any) -> None:
        draft = folder / f"{next(count):020}-{lane.number}"
        if is_near:
            with contextlib.suppress(OSError):
                draft.write_bytes(pickle.dumps(message))
                draft.rename(draft.with_suffix(".message"))

    return task(
        shared, lane.until(deadline), post, lambda: is_near and not (folder / "open").exists()
    )
