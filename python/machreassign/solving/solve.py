"""The public `solve`."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from machreassign.errors import InputError, Interrupted
from machreassign.model import arguments
from machreassign.model.instance import Instance
from machreassign.model.result import Result
from machreassign.model.rules import Rules
from machreassign.solving import signals
from machreassign.solving.effort import Effort
from machreassign.solving.run import Run
from machreassign.solving.watching import Watchers

if TYPE_CHECKING:
    from distributed import Client


def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    start: ArrayLike | None = None,
    rules: Rules | None = None,
    progress: bool = False,
    on_progress: Callable[[float, int], object] | None = None,
    executor: Executor | Client | None = None,
    prove: bool = False,
) -> Result:
    """Search for a cheap valid assignment.

    Args:
        time_limit: Seconds for the whole call. With no limit of either kind, it is 1 to 30, by
            the instance's size.
        max_evaluations: Stop after about this many. The same instance, seed and threads then give
            the same assignment, unless the time limit comes first.
        seed: Default: 1.
        threads: Default: the cores that this process may use. With `executor`, for each worker.
        start: An assignment to carry on from. If it is valid, the result is no worse.
        rules: An operator's limits.
        progress: Show progress on standard error.
        on_progress: Called a few times a second with the elapsed seconds and the best cost, once
            there is one. A true return value stops the run.
        executor: A Dask client or a `concurrent.futures.Executor` whose workers race.
        prove: Raise a lower bound beside the search, which ends when the two meet.

    Raises:
        InfeasibleError: The fleet is broken or the rules forbid it, and no repair was found.
        Interrupted: SIGINT or SIGTERM came. Its `result` holds the best solution so far.
    """
    started = time.monotonic()
    arguments.instance_of("instance", instance, Instance)
    if on_progress is not None and not callable(on_progress):
        raise InputError(f"on_progress: expected a function; found {on_progress!r}")
    effort = Effort.of(instance, time_limit, max_evaluations, seed, threads)
    prove = arguments.flag("prove", prove)
    with signals.trapped() as trap:
        run = Run(
            instance, effort, rules=rules, start=start, started=started, trap=trap, prove=prove
        )
        watchers = Watchers(shows_progress=progress, on_progress=on_progress)
        result = run.search(watchers, executor=executor)
    if trap.received:
        raise Interrupted(result)
    return result
