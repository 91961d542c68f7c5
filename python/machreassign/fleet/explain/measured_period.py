"""The doubt about measured load that shows too little of the time to come."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.facts import Quantity, facts_of, measures_of
from machreassign.fleet.facts.doubts import UNSEEN_LIMITS, Doubt
from machreassign.formats.times import DAY, duration_text
from machreassign.model.instance import Instance

SHORTEST = 6.5 * DAY
"""A shorter history misses a day of the week. Exports of a week often lack a few hours."""
LONGEST_STEP = 10 * 60
"""Means over more seconds hide the bursts that overload a machine."""


def doubts_of_measured_period(instance: Instance) -> Iterator[Doubt]:
    if facts_of(instance).platform and any(
        measure.is_measured
        and measure.quantity is Quantity.CPU
        and measure.index not in instance.history.series
        for measure in measures_of(instance)
    ):
        yield Doubt(
            ("free",),
            "The measured CPU has no history, so what is packed by it may be overloaded at busier "
            "hours. Give a week of samples with their times, with --usage.",
        )
    if instance.times is not None and len(instance.times) > 1:
        step = int(np.median(np.diff(instance.times)))
        # The time in which nothing was measured does not count.
        span = len(instance.times) * step
        if span < SHORTEST:
            yield Doubt(
                UNSEEN_LIMITS,
                f"The history covers only {duration_text(span)}, so a busier day may overload what "
                "fits in it. Give a week or more, with any end of a month.",
            )
        if step > LONGEST_STEP:
            yield Doubt(
                UNSEEN_LIMITS,
                f"The history has steps of {duration_text(step)}, so shorter bursts are not seen "
                "and may overload what fits in it. Give samples of every 5 minutes.",
            )
