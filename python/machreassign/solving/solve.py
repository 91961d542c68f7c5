"""The public `solve`."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from threading import Event
from typing import TYPE_CHECKING

from machreassign.errors import InputError, Interrupted
from machreassign.model import arguments
from machreassign.model.arguments import Flag, Real, Whole
from machreassign.model.chosen_processes import Processes
from machreassign.model.given_assignment import Assignment
from machreassign.model.instance import Instance
from machreassign.model.result import Result
from machreassign.model.rules import Rules
from machreassign.solving import signals
from machreassign.solving.backtest import backtest_of
from machreassign.solving.effort import Effort
from machreassign.solving.run import Run
from machreassign.solving.watching import Watchers

if TYPE_CHECKING:
    from distributed import Client


def solve(
    instance: Instance,
    *,
    time_limit: Real | None = None,
    max_evaluations: Whole | None = None,
    seed: Whole | None = None,
    threads: Whole | None = None,
    start: Assignment | None = None,
    free: Processes | None = None,
    rules: Rules | None = None,
    progress: Flag = False,
    on_progress: Callable[[float, int], object] | None = None,
    on_solution: Callable[[Result], object] | None = None,
    stop: Event | None = None,
    executor: Executor | Client | None = None,
    prove: Flag = False,
    backtest: Flag = False,
) -> Result:
    """Search for a cheap valid assignment.

    Args:
        time_limit: Seconds for the whole call. With no limit of either kind, it is 1 to 30, by
            the instance's size, and the search ends sooner if it has settled.
        max_evaluations: Stop after about this many. The same instance, seed and threads then give
            the same assignment, unless the time limit comes first.
        seed: Default: 1.
        threads: Default: the cores that this process may use. With `executor`, for each worker.
        start: What to carry on from: an assignment, a result or a state. If it is valid, the
            result is no worse.
        free: The only processes that may differ from `start`, or else from the original: indices,
            names or a mask. Moves still count from the original.
        rules: An operator's limits.
        progress: Show progress on standard error.
        on_progress: Called a few times a second with the elapsed seconds and the best cost, which
            is 2**63 - 1 until the fleet is repaired. A true return value stops the run.
        on_solution: Called with each better, checked result, a few times a second at most, and
            with the last. A true return value stops the run.
        stop: An event that ends the run from any thread.
        executor: A Dask client or a `concurrent.futures.Executor` whose workers race.
        prove: Raise a lower bound beside the search, which ends when the two meet.
        backtest: First plan from three quarters of the history, and replay the last on that plan.
            That takes two fifths of the time limit, and `max_evaluations` once more.

    Raises:
        InfeasibleError: The fleet is broken or the rules forbid it, and no repair was found
            before the run ended or was stopped.
        Interrupted: SIGINT or SIGTERM came. Its `result` holds the best solution so far.
    """
    started = time.monotonic()
    arguments.instance_of("instance", instance, Instance)
    for name, function in (("on_progress", on_progress), ("on_solution", on_solution)):
        if function is not None and not callable(function):
            raise InputError(f"{name}: expected a function; found {function!r}")
    is_event = callable(getattr(stop, "is_set", None)) and not isinstance(stop, type)
    if stop is not None and not is_event:
        raise InputError(f"stop: expected a threading.Event; found {stop!r}")
    effort = Effort.of(instance, time_limit, max_evaluations, seed, threads)
    prove = arguments.flag("prove", prove)
    backtest = arguments.flag("backtest", backtest)
    with signals.trapped() as trap:
        run = Run(
            instance,
            effort,
            rules=rules,
            start=start,
            free=free,
            started=started,
            trap=trap,
            prove=prove,
        )
        tested = None
        if backtest:
            tested = backtest_of(
                instance,
                effort,
                rules=rules,
                started=started,
                trap=trap,
                start=start,
                free=free,
                stop=stop,
            )
        watchers = Watchers(
            shows_progress=bool(progress),
            on_progress=on_progress,
            on_solution=on_solution,
            stop=stop,
        )
        result = run.search(watchers, executor=executor)
    if tested:
        result = replace(result, backtest=tested)
    if trap.received:
        raise Interrupted(result)
    return result
