"""Planning from the early part of a history alone, and replaying the rest on that plan."""

import time
import warnings
from dataclasses import replace
from threading import Event

import numpy as np

from machreassign.checker.figures import figures_of
from machreassign.checker.placement import Placement
from machreassign.errors import InfeasibleError, InputError
from machreassign.model.chosen_processes import Processes
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.figures import Backtest
from machreassign.model.given_assignment import Assignment
from machreassign.model.history import with_means
from machreassign.model.instance import Instance
from machreassign.model.result import Result
from machreassign.model.rules import Limits, Rules
from machreassign.solving.effort import Effort
from machreassign.solving.run import Run
from machreassign.solving.signals import Trap
from machreassign.solving.watching import Watchers

QUARTERS = 4
"""The last of so many parts is left unseen. A longer test leaves the plan less to learn from."""
TIME_SHARE = 0.4
"""Of the time that is left. With less, the plan that is tested is looser than the real one, and so
fares too well."""


def backtest_of(
    instance: Instance,
    effort: Effort,
    *,
    rules: Rules | None,
    started: float,
    trap: Trap,
    start: Assignment | None = None,
    free: Processes | None = None,
    stop: Event | None = None,
) -> Backtest | None:
    """None if no plan was found. A `start` may have seen the whole history, so it counts only if
    it fixes the processes that are not `free`."""
    _refuse_too_little_history(instance)
    seen = instance.history.moments * (QUARTERS - 1) // QUARTERS
    now = time.monotonic()
    if effort.time_limit is not None:
        spent = 0 if effort.is_default else now - started
        effort = replace(effort, time_limit=TIME_SHARE * max(effort.time_limit - spent, 0))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            run = Run(
                _during(instance, slice(seen)),
                effort,
                rules=rules,
                start=None if free is None else start,
                free=free,
                started=now,
                trap=trap,
            )
            result = run.search(Watchers(stop=stop))
    except InfeasibleError:
        warnings.warn("the backtest found no plan, so there is none to report", stacklevel=3)
        return None
    return _replayed(result, Limits.of(instance, rules).instance, seen)


def _refuse_too_little_history(instance: Instance) -> None:
    moments = instance.history.moments
    if moments < QUARTERS:
        raise InputError(
            f"backtest: expected a history of at least {QUARTERS} moments; found "
            f"{moments or 'none'}. Give usage with times, with --usage or as Instance(history=...)"
        )


def _during(instance: Instance, moments: slice) -> Instance:
    history = instance.history.during(moments)
    return with_checked(
        instance,
        history=history,
        requirement=with_means(instance.requirement, history),
        times=None if instance.times is None else instance.times[moments],
    )


def _replayed(result: Result, instance: Instance, seen: int) -> Backtest:
    unseen = _during(instance, slice(seen, None))
    figures = figures_of(Placement(unseen, result.assignment), spare=np.zeros(0, np.int64))
    names = [labels_of(instance).name("resource", resource) for resource in instance.history.series]
    return Backtest(
        seen_moments=seen,
        unseen_moments=unseen.history.moments,
        machines_in_use=figures.machines_in_use,
        moved=result.moved,
        peak={name: figures.peak[name] for name in names},
        over={name: figures.over[name] for name in names},
        over_safety={name: figures.over_safety[name] for name in names},
    )
