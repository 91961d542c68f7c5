"""Solving as a step towards another answer."""

import time
import warnings

from machreassign.errors import InfeasibleError, Interrupted
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.result import Result
from machreassign.model.rules import Rules
from machreassign.solving import signals
from machreassign.solving.effort import Effort
from machreassign.solving.run import Run
from machreassign.solving.watching import Watchers


def trial(
    instance: Instance,
    effort: Effort,
    rules: Rules | None = None,
    start: Ints | None = None,
    *,
    may_be_exact: bool = False,
) -> Result | None:
    """None if no valid assignment was found. Its warnings would be about a trial, so none is
    given. The exact method of `pack` is worth its time only to a caller that makes few trials."""
    with warnings.catch_warnings(), signals.trapped() as trap:
        warnings.simplefilter("ignore")
        try:
            run = Run(
                instance,
                effort,
                rules=rules,
                start=start,
                started=time.monotonic(),
                trap=trap,
                may_be_exact=may_be_exact,
            )
            result = run.search(Watchers())
        except InfeasibleError:
            return None
    if trap.received:
        raise Interrupted
    return result
