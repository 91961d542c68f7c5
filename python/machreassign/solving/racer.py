"""One worker's run in a race."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass

from machreassign.distributed.track import Lane
from machreassign.model.arguments import Ints
from machreassign.solving.search import Order, start_search

POLL_SECONDS = 0.05
POST_SECONDS = 0.5
SEED_STEP = 0x9E3779B97F4A7C15
"""Far from any small number, so that races with neighboring seeds share no run."""


@dataclass(frozen=True)
class Report:
    number: int
    evaluations: int
    best: tuple[int, Ints] | None
    """None if there is nothing new."""
    ending: tuple[str, Ints] | None = None


def race(
    order: Order,
    lane: Lane,
    post: Callable[[Report], None],
    is_over: Callable[[], bool],
) -> Report:
    order = dataclasses.replace(
        order,
        seconds=lane.seconds,
        seed=(order.seed + lane.number * SEED_STEP) % 2**64,
        threads=order.threads or lane.threads,
        max_evaluations=order.max_evaluations and -(-order.max_evaluations // lane.among),
    )
    search = start_search(order)
    next_post = time.monotonic() + POST_SECONDS / 2
    posted_cost = None
    try:
        while not search.wait(POLL_SECONDS) and not is_over():
            if time.monotonic() >= next_post:
                next_post = time.monotonic() + POST_SECONDS
                best = None if search.best_cost() == posted_cost else search.best()
                posted_cost = posted_cost if best is None else best[0]
                post(Report(lane.number, search.evaluations(), best))
    finally:
        ending = search.finish()
    return Report(lane.number, search.evaluations(), search.best(), ending)
