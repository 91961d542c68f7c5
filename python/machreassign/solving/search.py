"""A search that runs in the background, on this computer's cores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from machreassign import _core
from machreassign.model.arguments import Ints
from machreassign.model.derived import beyond_challenge
from machreassign.model.native import native_of, to_native
from machreassign.model.rules import Limits
from machreassign.solving.vectors import vector_path

MOST_ENUMERATED = 2_000_000
"""A fleet with no more assignments has them all tried. The challenge's problem is always searched,
as programs rely on the reasons for which that stops."""


@dataclass(frozen=True)
class Order:
    """What to search from, under which limits and with how much effort."""

    start: Ints
    limits: Limits
    seconds: float | None
    max_evaluations: int | None
    seed: int
    threads: int | None


class Search(Protocol):
    """What the solver needs of a search, here or on a cluster."""

    def wait(self, seconds: float) -> bool:
        """Wait for the end, for a while, and tell whether it came."""

    def evaluations(self) -> int: ...

    def best_cost(self) -> int | None: ...

    def best(self) -> tuple[int, Ints] | None:
        """The best valid assignment so far, as the core has it, with its cost."""

    def finish(self) -> tuple[str, Ints]:
        """Stop. Give the reason for the end, and the assignment that the search was left with."""


def is_enumerated(limits: Limits) -> bool:
    """Whether a search may try every assignment. Each process that may move has two at least."""
    free = int((~limits.pinned).sum())
    return bool(beyond_challenge(limits.instance)) and free < MOST_ENUMERATED.bit_length()


def start_search(order: Order) -> Search:
    limits = order.limits
    instance = limits.instance
    most_enumerated = MOST_ENUMERATED if is_enumerated(limits) else 0
    return _core.Search(
        native_of(instance),
        to_native(instance, order.start),
        (limits.max_moves, limits.pinned, instance.live),
        (order.seconds, order.max_evaluations),
        (order.seed, order.threads or _core.cores(), vector_path(), most_enumerated),
    )
