"""A race on a `concurrent.futures.Executor`.

An executor has no way to reach a running task, so reports and the call to stop go through a
temporary folder. A worker on another computer cannot see it, and reports only at its end.
"""

import contextlib
import pickle
import platform
import tempfile
import time
from concurrent.futures import Executor, Future
from pathlib import Path

from machreassign import __version__, host
from machreassign.cluster.connection import require_version
from machreassign.cluster.racer import Entry, Report, race
from machreassign.instance import Instance


class PoolTrack:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._folder = tempfile.TemporaryDirectory(
            prefix="machreassign-", ignore_cleanup_errors=True
        )
        self._futures: list[Future[Report]] = []
        Path(self._folder.name, "open").touch()

    def lanes(self) -> list[tuple[int, float]]:
        # The standard executors know their size but do not make it public.
        workers = getattr(self._executor, "_max_workers", None) or host.cores()
        return [(max(1, host.cores() // workers), time.time())] * workers

    def start(self, instance: Instance, entries: list[Entry]) -> list[Future[Report]]:
        mailbox = platform.node(), Path(self._folder.name)
        self._futures = [
            self._executor.submit(_run, __version__, instance, entry, *mailbox) for entry in entries
        ]
        return self._futures

    def collect(self) -> list[Report]:
        reports = []
        for path in sorted(Path(self._folder.name).glob("*.report")):
            reports.append(pickle.loads(path.read_bytes()))
            path.unlink()
        return reports

    def close(self) -> None:
        for future in self._futures:
            future.cancel()
        self._folder.cleanup()


def _run(version: str, instance: Instance, entry: Entry, computer: str, folder: Path) -> Report:
    require_version(version, __version__, platform.node())
    is_near = computer == platform.node()

    def post(report: Report) -> None:
        draft = folder / f"{time.monotonic_ns():020}-{entry.number}"
        with contextlib.suppress(OSError):
            draft.write_bytes(pickle.dumps(report))
            draft.rename(draft.with_suffix(".report"))

    return race(
        instance,
        entry,
        post if is_near else lambda _: None,
        lambda: is_near and not (folder / "open").exists(),
    )
