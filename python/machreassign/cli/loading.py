"""Loading for `solve`, which a signal may cut short."""

import math
import time
import warnings
from argparse import Namespace
from concurrent.futures import wait
from typing import Any, NamedTuple

from machreassign.cli.inputs import read_instance
from machreassign.distributed.background import in_background
from machreassign.formats.solution import read_solution
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.solving.closing import WITHOUT_CLUSTER

POLL_SECONDS = 0.01
SIGNAL_PATIENCE = 0.5
"""After a signal, a load that is nearly done may finish, so that there is an answer to write."""
LEAST_PATIENCE = 2.0
"""A scheduler gets this long to answer under any time limit."""


class Loaded(NamedTuple):
    instance: Instance
    start: Ints | None


def load(options: Namespace) -> Loaded | None:
    """None means that a signal came first. No time limit does, as only a checked answer counts."""
    loading = in_background(_load, options)
    deadline = math.inf
    while not wait([loading], POLL_SECONDS).done:
        if options.trap.received:
            deadline = min(deadline, time.monotonic() + SIGNAL_PATIENCE)
        if time.monotonic() >= deadline:
            warnings.warn("a signal came during loading, so nothing was written", stacklevel=1)
            return None
    return loading.result()


def reach_cluster(options: Namespace) -> Any:
    """A Dask client, or None if a signal or the time limit comes before the scheduler answers."""
    # Without --scheduler, a run has no time to spare for importing this.
    from machreassign.distributed.connection import connect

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
    return started + patience - WITHOUT_CLUSTER.seconds


def _load(options: Namespace) -> Loaded:
    instance = read_instance(options)
    start = read_solution(instance, options.start) if options.start else None
    return Loaded(instance, start)
