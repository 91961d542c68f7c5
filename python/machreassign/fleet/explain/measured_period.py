"""The doubt about measured load that shows too little of the time to come."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from machreassign.fleet.facts import Quantity, facts_of, measures_of
from machreassign.fleet.facts.doubts import UNSEEN_LIMITS, Doubt
from machreassign.formats.times import DAY, duration_text
from machreassign.model.caveat import Claim
from machreassign.model.instance import Instance

SHORTEST = 6.5 * DAY
"""A shorter history misses a day of the week. Exports of a week often lack a few hours."""
LONGEST_STEP = 10 * 60
"""Means over more seconds hide the bursts that overload a machine."""
USUAL_FILL = 0.89
"""A safety capacity below this share is lower than an import's usual one, however it is rounded."""


def doubts_of_measured_period(instance: Instance) -> Iterator[Doubt]:
    """The last one also tells of any wider margin that is kept against them."""
    doubts = [*_of_an_instant(instance), *_of_a_history(instance)]
    if doubts and (margin := _margin_text(instance)):
        doubts[-1] = replace(doubts[-1], message=f"{doubts[-1].message} {margin}")
    yield from doubts


def _measured_cpu(instance: Instance) -> int | None:
    """Its resource, if the fleet was imported with one."""
    if not facts_of(instance).platform:
        return None
    measured = (measure for measure in measures_of(instance) if measure.is_measured)
    return next((measure.index for measure in measured if measure.quantity is Quantity.CPU), None)


def _of_an_instant(instance: Instance) -> Iterator[Doubt]:
    cpu = _measured_cpu(instance)
    if cpu is None or cpu in instance.history.series:
        return
    limits: tuple[Claim, ...] = UNSEEN_LIMITS
    if instance.goal == "cost" and cpu in instance.curves:
        limits += ("price",)
    yield Doubt(
        limits,
        "The measured CPU has no history, so busier hours may overload what fits now. "
        "Give a week of samples with their times, with --usage.",
    )


def _of_a_history(instance: Instance) -> Iterator[Doubt]:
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


def _margin_text(instance: Instance) -> str:
    """It goes by the safety capacities, since the user may have changed what the import chose.

    A machine that lacks the margin today is left so, and a drain may use the margin up.
    """
    cpu = _measured_cpu(instance)
    if cpu is None or instance.goal != "pack":
        return ""
    fill = instance.safety_capacity[:, cpu].sum() / max(instance.capacity[:, cpu].sum(), 1)
    if fill >= USUAL_FILL:
        return ""
    return (
        f"Where it adds load, `pack` keeps a wider margin of {1 - fill:.0%} of CPU if it can. "
        "That may not be enough."
    )
