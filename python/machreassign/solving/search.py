"""A search that runs in the background, on this computer's cores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.model.arguments import Ints
from machreassign.model.derived import beyond_challenge
from machreassign.model.native import native_of, to_native
from machreassign.model.rules import Limits
from machreassign.solving.vectors import vector_path

MOST_ENUMERATED = 2_000_000
"""A fleet with no more assignments has them all tried. The challenge's problem is always searched,
as programs rely on the reasons for which that stops."""
ANNEAL_EVALUATIONS_A_PROCESS = 16
ANNEAL_SECONDS_A_PROCESS = 3e-6
"""With less than either, a plain descent takes the anneal's place. It needs no preparation, but
gains less from further effort."""


@dataclass(frozen=True)
class Order:
    """What to search from, under which limits and with how much effort."""

    start: Ints
    limits: Limits
    seconds: float | None
    max_evaluations: int | None
    seed: int
    threads: int | None
    fixed: NDArray[np.bool_] | None = None
    """Whether each process stays where `start` has it, if only a part is searched."""
    may_end_early: bool = False
    """Whether nobody chose the time, so that the search ends once its attempts agree."""


class Search(Protocol):
    """What the solver needs of a search, here or on a cluster."""

    def wait(self, seconds: float) -> bool:
        """Wait for the end, for a while, and tell whether it came."""

    def evaluations(self) -> int: ...

    def best_cost(self) -> int | None: ...

    def best(self) -> tuple[int, Ints] | None:
        """The best valid assignment so far, as the core has it, with its cost."""

    def improvements(self) -> list[tuple[float, int, int]]:
        """For each: how many seconds ago it was found, the evaluations by then, and its cost."""

    def finish(self) -> tuple[str, Ints]:
        """Stop. Give the reason for the end, and the assignment that the search was left with."""


def is_enumerated(limits: Limits) -> bool:
    """Whether a search may try every assignment. Each process that may move has two at least."""
    return _are_few_free(limits.pinned) and bool(beyond_challenge(limits.instance))


def _are_few_free(pinned: NDArray[np.bool_]) -> bool:
    return len(pinned) - int(np.count_nonzero(pinned)) < MOST_ENUMERATED.bit_length()


def _descends(order: Order, pinned: NDArray[np.bool_]) -> bool:
    """Whether the budget is less than what an anneal would need to get going."""
    processes = len(pinned)
    if order.max_evaluations is None:
        return order.seconds is not None and order.seconds < ANNEAL_SECONDS_A_PROCESS * processes
    movable = processes - int(np.count_nonzero(pinned))
    return order.max_evaluations <= max(ANNEAL_EVALUATIONS_A_PROCESS * movable, processes)


def start_search(order: Order) -> Search:
    limits = order.limits
    instance = limits.instance
    pinned = limits.pinned if order.fixed is None else limits.pinned | order.fixed
    may_enumerate = is_enumerated(limits) if order.fixed is None else _are_few_free(pinned)
    most_enumerated = MOST_ENUMERATED if may_enumerate else 0
    threads = order.threads or _core.cores()
    return _core.Search(
        native_of(instance),
        to_native(instance, order.start),
        (limits.max_moves, pinned, instance.live),
        (order.seconds, order.max_evaluations, not may_enumerate and _descends(order, pinned)),
        (order.seed, threads, vector_path(), most_enumerated, order.may_end_early),
    )
