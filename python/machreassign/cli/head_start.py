"""A search that reads the challenge's files itself, while Python loads NumPy and the checker."""

import contextlib
import os
import sys
import threading
import time
import warnings
from argparse import Namespace
from pathlib import Path

from machreassign import _core, host
from machreassign.errors import InputError
from machreassign.formats.files import Output
from machreassign.solving.vectors import vector_path

LONGEST_LIMIT = 5
"""A longer run gains too little to be worth reading the files twice."""
LOADING = 5, 10
"""Loading the rest takes at least and at most so many times as long as the start so far."""
WRITING_SECONDS = 0.04, 2.5e-7
"""Kept back for any run, and for each byte of the original."""
CHECKING = 2
"""So many times as much is kept back for the checker."""
POLL_SECONDS = 0.01


class HeadStart:
    """The challenge voids a late answer. So if `solve` has no checked one when the time to write
    has come, this answers by itself, with what the core's exact state found valid."""

    def __init__(self, options: Namespace, seconds: float, due: float, threads: int) -> None:
        self.output = Output(options.output, keep=options.paths)
        self.search = _core.Search.of_files(
            options.paths, seconds, options.seed, threads, vector_path()
        )
        self.turn = threading.RLock()
        """Held by whoever writes the output."""
        self._trap = options.trap
        self._timer = threading.Timer(due, self._step_in)
        self._timer.daemon = True
        self._timer.start()

    def sit_out(self) -> None:
        """Leave the cores to the search. Returns if it cannot answer, or on a signal."""
        while self._timer.is_alive() and not (self._trap.received or self.output.is_stream):
            self._timer.join(POLL_SECONDS)

    def _step_in(self) -> None:
        # Under a very short limit, the core may still be reading the files.
        while self.search.best_cost() is None and not self.search.wait(POLL_SECONDS):
            pass
        self.answer("the checker was not in time")

    def answer(self, cause: str) -> None:
        """Write the best assignment so far and end the process, if that can be done."""
        # A stream may block, where no signal would end the wait.
        if self.output.is_stream:
            return
        with self.turn, contextlib.suppress(OSError):
            # Each call to the system would otherwise wait 5 ms for the thread that is loading.
            sys.setswitchinterval(1e-4)
            if (machines := self.search.best_machines()) is not None:
                self.output.write([" ".join(map(str, machines)).encode(), b"\n"])
                warnings.warn(f"{cause}; the search's best was written, unchecked", stacklevel=1)
                os._exit(self._trap.exit_code)


def begin(options: Namespace) -> HeadStart | None:
    """Whatever is wrong with the files or the flags is left for `solve` to say."""
    paths = [Path(it) for it in options.paths]
    # A pipe can be read only once.
    if options.time_limit > LONGEST_LIMIT or not all(map(_is_plain, paths)):
        return None
    with contextlib.suppress(OSError, OverflowError, InputError):
        return _fitted_to_the_limit(options, paths[1].stat().st_size)
    return None


def _fitted_to_the_limit(options: Namespace, size: int) -> HeadStart | None:
    writing = WRITING_SECONDS[0] + WRITING_SECONDS[1] * size
    elapsed = time.monotonic() - options.started
    due = options.time_limit - elapsed - writing
    seconds = due - CHECKING * writing
    # A script may have waited before it became this process, so the clock says less.
    least, most = (factor * time.process_time() for factor in LOADING)
    if seconds >= least:
        # If Python had to share a core for most of the run, the checker would not be in time.
        return HeadStart(options, seconds, due, max(host.cores() - (seconds < most), 1))
    if due <= 0:
        return None
    # The checker cannot be in time, and loading it would only slow the search.
    head_start = HeadStart(options, due, due, host.cores())
    head_start.sit_out()
    return head_start


def _is_plain(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() and not str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return False
