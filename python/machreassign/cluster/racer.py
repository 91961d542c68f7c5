"""One worker's run in a race."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass

from machreassign.arguments import Ints
from machreassign.instance import Instance
from machreassign.search import Order, start_search

POLL_SECONDS = 0.05
POST_SECONDS = 0.5


@dataclass(frozen=True)
class Entry:
    number: int
    order: Order
    deadline: float | None
    """By the worker's own wall clock, so that a late or repeated start still ends on time."""


@dataclass(frozen=True)
class Report:
    number: int
    evaluations: int
    best: tuple[int, Ints] | None
    """None if there is nothing new."""
    ending: tuple[str, Ints] | None = None


def race(
    instance: Instance, entry: Entry, post: Callable[[Report], None], is_over: Callable[[], bool]
) -> Report:
    order = entry.order
    if entry.deadline is not None and order.seconds is not None:
        order = dataclasses.replace(
            order, seconds=min(order.seconds, max(0, entry.deadline - time.time()))
        )
    search = start_search(instance, order)
    next_post = time.monotonic() + POST_SECONDS / 2
    posted_cost = None
    try:
        while not search.wait(POLL_SECONDS) and not is_over():
            if time.monotonic() >= next_post:
                next_post = time.monotonic() + POST_SECONDS
                best = None if search.best_cost() == posted_cost else search.best()
                posted_cost = posted_cost if best is None else best[0]
                post(Report(entry.number, search.evaluations(), best))
    finally:
        ending = search.finish()
    return Report(entry.number, search.evaluations(), search.best(), ending)
