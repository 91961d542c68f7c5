"""Keeping a schedule to its time limit, and showing how far it has come."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from machreassign.fleet.capacity.budget import Budget
from machreassign.model.instance import Instance
from machreassign.solver import progress_line

T = TypeVar("T")

LARGEST_ALWAYS_COMPLETED = 20_000
"""A fleet with up to so many pairs of a machine and a process gets a whole schedule whatever the
time limit. More completes larger fleets, and overruns the limit by more."""
SEARCH_SHARE = 0.6
"""Of the time limit. More finds more rounds, which there may be no time to check."""
CHECK_SHARE = 0.9
"""Of the time limit, for searching and checking together. The rest is for writing."""
SILENT_SECONDS = 2
"""A run that ends sooner shows no progress."""


class Pace:
    """A schedule has two passes over its machines: rounds are found, and then checked."""

    def __init__(
        self, budget: Budget, instance: Instance, machines: int, show: Callable[[float], None]
    ) -> None:
        """So many `machines` are to go. `show` takes the share of the work that is done."""
        is_small = len(instance.capacity) * len(instance.assignment) <= LARGEST_ALWAYS_COMPLETED
        self._for_search = None if is_small else budget.part(SEARCH_SHARE)
        self._for_checks = None if is_small else budget.part(CHECK_SHARE)
        self._show = show
        self._machines = machines
        self._found = 0

    @property
    def ends_search(self) -> bool:
        """A schedule has one round at least."""
        return self._found > 0 and _is_over(self._for_search)

    def note_round(self, machines: int) -> None:
        self._found += machines
        self._show(SEARCH_SHARE * min(self._found / self._machines, 1))

    def while_time_lasts(self, rounds: Iterable[T], count: int) -> Iterator[T]:
        """Each round is checked as it is taken. The first ones are a schedule without the rest."""
        for number, checked in enumerate(rounds, 1):
            yield checked
            self._show(SEARCH_SHARE + (1 - SEARCH_SHARE) * number / count)
            if _is_over(self._for_checks):
                return


@contextlib.contextmanager
def shown_progress(*, is_wanted: bool) -> Iterator[Callable[[float], None]]:
    started = time.monotonic()

    def describe(seconds: float, done: float, _: int) -> str:
        if done <= SEARCH_SHARE:
            return f"{seconds:6.1f} s  finding rounds, {done / SEARCH_SHARE:.0%} done"
        checked = (done - SEARCH_SHARE) / (1 - SEARCH_SHARE)
        return f"{seconds:6.1f} s  checking rounds, {checked:.0%} done"

    def show(done: float) -> None:
        if (seconds := time.monotonic() - started) >= SILENT_SECONDS:
            line(seconds, done, 0)

    with progress_line(describe, is_wanted=is_wanted) as line:
        yield show


def _is_over(budget: Budget | None) -> bool:
    return budget is not None and budget.seconds_left() == 0
