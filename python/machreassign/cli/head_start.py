"""A search that reads the challenge's files itself, while Python loads NumPy and the checker."""

import contextlib
import time
from pathlib import Path

from machreassign import _core, host
from machreassign.errors import InputError
from machreassign.solving.vectors import vector_path

LONGEST_LIMIT = 5
"""A longer run gains too little to be worth reading the files twice."""
LOADING = 10
"""Loading the rest takes about this many times as long as the start so far."""
CLOSING_SECONDS = 0.04, 3e-7
"""Kept back for checking and writing: for any run, and for each byte of the original."""


def begin(paths: list[str], time_limit: float, seed: int, started: float) -> _core.Search | None:
    """Whatever is wrong with the files or the flags is left for `solve` to say."""
    # A pipe can be read only once.
    if time_limit > LONGEST_LIMIT or not all(_is_plain(Path(it)) for it in paths):
        return None
    with contextlib.suppress(OSError, OverflowError, InputError):
        closing = CLOSING_SECONDS[0] + CLOSING_SECONDS[1] * Path(paths[1]).stat().st_size
        elapsed = time.monotonic() - started
        if (seconds := time_limit - closing - elapsed) > 0:
            # If Python had to share a core for most of the run, it would be late.
            threads = max(host.cores() - (seconds < LOADING * elapsed), 1)
            return _core.Search.of_files(paths, seconds, seed, threads, vector_path())
    return None


def _is_plain(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() and not str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return False
