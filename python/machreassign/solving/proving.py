"""Raising a lower bound beside a search."""

import atexit
import math
import threading
import time
from concurrent.futures import Future, wait
from functools import partial

from machreassign.bounds.prover import Prover
from machreassign.distributed.background import in_background
from machreassign.model.goals import FREEING
from machreassign.model.rules import Limits
from machreassign.solving.signals import Trap

QUICK_BOUND_CHECKS = 5
"""The quick bound takes about as long as so many runs of the checker."""
QUICK_BOUND_SHARE = 0.02
"""The search does not wait for a quick bound that would take more than this share of the limit."""
PROOF_SECONDS = 30
"""For a thorough proof in a run with no time limit."""
POLL_SECONDS = 0.02


class Proving:
    def __init__(self, limits: Limits, *, is_thorough: bool) -> None:
        self.prover = Prover(limits)
        self.is_thorough = is_thorough
        self._work: Future[None] | None = None
        self._stop = threading.Event()

    def begin_quickly(self, time_limit: float | None, check_seconds: float) -> None:
        allowed_seconds = QUICK_BOUND_SHARE * (time_limit or math.inf)
        if self.is_thorough or QUICK_BOUND_CHECKS * check_seconds <= allowed_seconds:
            self.prover.quickly()
        elif self.prover.limits.instance.goal in FREEING:
            self._work = in_background(self.prover.quickly)
            _finish_before_exit(self._work)

    def go_on(self, seconds: float | None) -> None:
        """Start the thorough proof, if one was asked for, on a thread of its own."""
        if self.is_thorough:
            deadline = time.monotonic() + (PROOF_SECONDS if seconds is None else seconds)
            self._work = in_background(self.prover.thoroughly, deadline, 1, self._stop.is_set)

    def wait(self, trap: Trap) -> None:
        """Let the thorough proof use up its time, unless a signal comes."""
        while self.is_thorough and self._work and not trap.received:
            if wait([self._work], POLL_SECONDS).done:
                return

    def stop(self) -> None:
        self._stop.set()

    def raise_its_error(self) -> None:
        if self._work and self._work.done():
            self._work.result()


def _finish_before_exit(work: Future[None]) -> None:
    """A thread that is still inside HiGHS when Python ends aborts the program."""
    finish = partial(wait, [work])
    atexit.register(finish)
    work.add_done_callback(lambda _: atexit.unregister(finish))
