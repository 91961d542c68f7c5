"""The time that is kept back from a limit, for the work that follows a search.

A limit covers the whole call, so the search has to end early by as much as that work takes. The
challenge's command loads this file before NumPy, so it imports nothing heavy.
"""

from typing import NamedTuple

MOST_KEPT_BACK = 0.9
"""Of the limit. However much follows, the search gets the rest."""
MARGIN_SECONDS = 0.06
"""For threads that are slow to stop on a busy machine. More overruns fewer limits."""
MARGIN_SHARE = 0.2
"""A short limit keeps back only this share of itself as that margin, so that it still searches."""


class Closing(NamedTuple):
    """Some work after the search, by what its time depends on."""

    seconds: float = 0
    checks: float = 0
    """It takes as long as so many runs of the checker on this instance."""
    share: float = 0
    """It takes this share of the time limit."""

    def duration(self, time_limit: float, check_seconds: float) -> float:
        return self.seconds + self.checks * check_seconds + self.share * time_limit


LIVE_PLAN = Closing(share=0.1)
"""The checker's plan, which shows that a solution needs no restart."""
REPORT = Closing(seconds=0.15, checks=5)
GIVEN_UP = Closing(checks=4)
"""Testing one more failure and the zones, before and after a plan that frees machines."""
LEAVING_CLUSTER = Closing(seconds=0.1)
"""Telling the workers of a race to stop."""
WORKERS_RETURN = Closing(seconds=0.3)
"""The last solutions of a race travel from its workers."""
CERTIFICATE = Closing(seconds=0.12)
"""The end of `bound`."""
WITHOUT_CLUSTER = Closing(seconds=0.15)
"""Writing the original assignment, if no scheduler has answered."""


def for_result(time_limit: float) -> Closing:
    """Stopping the threads, checking the best assignment and making the result."""
    return Closing(seconds=min(MARGIN_SECONDS, MARGIN_SHARE * time_limit), checks=2)


def after_head_start(assignment_bytes: int) -> Closing:
    """Checking and writing the answer, judged by the size of the original's file alone."""
    return Closing(seconds=0.12 + 7.5e-7 * assignment_bytes)


def search_deadline(time_limit: float, kept_back: float) -> float:
    """When the search has to end, in seconds since the start."""
    return time_limit - min(kept_back, MOST_KEPT_BACK * time_limit)
