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
LOADING = 10
"""Loading the rest takes about this many times as long as the start so far."""
CLOSING_SECONDS = 0.04, 3e-7
"""Kept back for checking and writing: for any run, and for each byte of the original."""


class HeadStart:
    """The challenge voids a late answer. So if the search's time is up before `solve` has taken it
    over, it answers by itself, with what the core's exact state found valid."""

    def __init__(self, options: Namespace, seconds: float, threads: int) -> None:
        self.output = Output(options.output, keep=options.paths)
        self._search = _core.Search.of_files(
            options.paths, seconds, options.seed, threads, vector_path()
        )
        self._trap = options.trap
        self._answering = threading.Lock()
        timer = threading.Timer(seconds, self.answer, ["loading outlasted the time limit"])
        timer.daemon = True
        timer.start()

    def take_over(self) -> _core.Search:
        """From now on, it never answers by itself."""
        self._answering.acquire()
        return self._search

    def answer(self, cause: str) -> None:
        """Write the best assignment so far and end the process, if that can be done."""
        # A stream may block, where no signal would end the wait.
        if self.output.is_stream:
            return
        with self._answering, contextlib.suppress(OSError):
            # Each call to the system would otherwise wait 5 ms for the thread that is loading.
            sys.setswitchinterval(1e-4)
            if (machines := self._search.best_machines()) is not None:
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
        closing = CLOSING_SECONDS[0] + CLOSING_SECONDS[1] * paths[1].stat().st_size
        elapsed = time.monotonic() - options.started
        if (seconds := options.time_limit - closing - elapsed) > 0:
            # If Python had to share a core for most of the run, it would be late.
            return HeadStart(options, seconds, max(host.cores() - (seconds < LOADING * elapsed), 1))
    return None


def _is_plain(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() and not str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return False
