"""The time that is kept back from a limit, for the work that follows a search.

A limit covers the whole call, so the search has to end early by as much as that work takes. The
challenge's command loads this file before NumPy, so it imports nothing heavy.
"""

from typing import NamedTuple

MOST_KEPT_BACK = 0.9
"""Of the limit. However much follows, the search gets the rest."""


class Closing(NamedTuple):
    """Some work after the search, by what its time depends on."""

    seconds: float = 0
    checks: float = 0
    """It takes as long as so many runs of the checker on this instance."""
    share: float = 0
    """It takes this share of the time limit."""

    def duration(self, time_limit: float, check_seconds: float) -> float:
        return self.seconds + self.checks * check_seconds + self.share * time_limit


RESULT = Closing(seconds=0.06, checks=2)
"""Stopping the threads, checking the best assignment and making the result."""
LIVE_PLAN = Closing(share=0.1)
"""The checker's plan, which shows that a solution needs no restart."""
REPORT = Closing(seconds=0.15, checks=5)
LEAVING_CLUSTER = Closing(seconds=0.1)
"""Telling the workers of a race to stop."""
WORKERS_RETURN = Closing(seconds=0.3)
"""The last solutions of a race travel from its workers."""
CERTIFICATE = Closing(seconds=0.12)
"""The end of `bound`."""
WITHOUT_CLUSTER = Closing(seconds=0.15)
"""Writing the original assignment, if no scheduler has answered."""


def after_head_start(assignment_bytes: int) -> Closing:
    """Checking and writing the answer, judged by the size of the original's file alone."""
    return Closing(seconds=0.12 + 7.5e-7 * assignment_bytes)


def search_deadline(time_limit: float, kept_back: float) -> float:
    """When the search has to end, in seconds since the start."""
    return time_limit - min(kept_back, MOST_KEPT_BACK * time_limit)
