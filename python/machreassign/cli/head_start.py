"""A search that reads the challenge's files itself, while Python loads NumPy and the checker."""

import contextlib
import time
from argparse import Namespace
from pathlib import Path

from machreassign import _core, host
from machreassign.errors import InputError
from machreassign.solving.closing import after_head_start
from machreassign.solving.vectors import vector_path

LONGEST_LIMIT = 5
"""A longer run gains too little to be worth reading the files twice."""
QUICKEST_LOADING = 5
SLOWEST_LOADING = 10
"""Loading the rest takes between so many times as long as the start so far."""


def begin(options: Namespace) -> _core.Search | None:
    """Whatever is wrong with the files or the flags is left for `solve` to say."""
    paths = [Path(path) for path in options.paths]
    # A pipe can be read only once.
    if not 0 < options.time_limit <= LONGEST_LIMIT or not all(map(_is_plain, paths)):
        return None
    with contextlib.suppress(OSError, OverflowError, InputError):
        closing = after_head_start(paths[1].stat().st_size).seconds
        left = options.time_limit - (time.monotonic() - options.started) - closing
        # A script may have waited before it became this process, so the clock says less.
        so_far = time.process_time()
        # No answer can be checked before the loading ends, so the search takes that long anyway.
        seconds = max(left, QUICKEST_LOADING * so_far)
        # Python gets a core of its own if loading takes most of the run.
        threads = host.cores()
        if threads > 1 and seconds < SLOWEST_LOADING * so_far:
            threads -= 1
        return _core.Search.of_files(options.paths, seconds, options.seed, threads, vector_path())
    return None


def _is_plain(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return path.is_file() and not str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return False
