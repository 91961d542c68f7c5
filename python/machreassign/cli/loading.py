"""Loading for `solve`, which a signal or the time limit may cut short."""

import math
import time
import warnings
from argparse import Namespace
from concurrent.futures import wait
from pathlib import Path
from typing import Any, TypeAlias

from machreassign.cli.inputs import read_instance
from machreassign.cluster.background import in_background
from machreassign.errors import InfeasibleError
from machreassign.formats.challenge import assignment_text
from machreassign.formats.files import Output
from machreassign.formats.solution import read_solution
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance

Loaded: TypeAlias = tuple[Instance, Ints | None]
"""The instance and the start."""

POLL_SECONDS = 0.01
SIGNAL_PATIENCE = 0.08
"""After a signal, a load that is nearly done may finish, since its result can be checked."""
LEAST_PATIENCE = 2.0
"""Loading gets this long under any time limit, for the same reason."""
CLOSING_SECONDS = 0.15


def load(options: Namespace, output: Output) -> Loaded | None:
    """None means that loading was abandoned, and the original written in place of a solution."""
    originals: list[Ints] = []
    loading = in_background(_load, options, originals)
    deadline = _deadline(options)
    is_unwanted = bool(options.trap.received)
    while not wait([loading], POLL_SECONDS).done:
        if options.trap.received:
            deadline = min(deadline, time.monotonic() + SIGNAL_PATIENCE)
        if time.monotonic() >= deadline or (is_unwanted and originals):
            _abandon(options, output, originals)
            return None
    return loading.result()


def reach_cluster(options: Namespace) -> Any:
    """A Dask client, or None if a signal or the time limit comes before the scheduler answers."""
    # Without --scheduler, a run has no time to spare for importing this.
    from machreassign.cluster.connection import connect

    connecting = in_background(connect, options.scheduler)
    deadline = _deadline(options)
    while not wait([connecting], POLL_SECONDS).done:
        if options.trap.received or time.monotonic() >= deadline:
            warnings.warn(
                f"{options.scheduler}: no Dask scheduler has answered, so nothing was searched",
                stacklevel=1,
            )
            return None
    return connecting.result()


def _deadline(options: Namespace) -> float:
    patience = math.inf if options.time_limit is None else max(options.time_limit, LEAST_PATIENCE)
    started: float = options.started
    return started + patience - CLOSING_SECONDS


def _load(options: Namespace, originals: list[Ints]) -> Loaded:
    instance = read_instance(options, originals.append)
    return instance, read_solution(instance, options.start) if options.start else None


def _abandon(options: Namespace, output: Output, originals: list[Ints]) -> None:
    """The challenge's original is valid by definition, so it can stand in without the model."""
    cause = (
        "a signal came during loading"
        if options.trap.received
        else "loading outlasted the time limit"
    )
    if options.head_start:
        options.head_start.answer(cause)
    holds_work = options.start and not output.is_stream and Path(options.output).exists()
    if originals and not (options.drain or options.down) and not holds_work:
        output.write(assignment_text(originals[0]))
        warnings.warn(f"{cause}; the original assignment was written, unchecked", stacklevel=1)
    elif holds_work or options.trap.received:
        warnings.warn(f"{cause}; {options.output} is left as it was", stacklevel=1)
    else:
        raise InfeasibleError(f"{cause}; nothing was written")
