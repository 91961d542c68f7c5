"""How much a run may spend."""

from __future__ import annotations

import math
from dataclasses import dataclass

from machreassign.model import arguments
from machreassign.model.arguments import Real, Whole, whole_number
from machreassign.model.instance import Instance

MOST_THREADS = 1024
LONGEST_DEFAULT_SECONDS = 30


@dataclass(frozen=True)
class Effort:
    time_limit: float | None = None
    max_evaluations: int | None = None
    seed: int = 1
    threads: int | None = None
    is_default: bool = False
    """Whether no limit was given. `time_limit` is then the time to search, after any loading."""

    @classmethod
    def of(
        cls,
        instance: Instance,
        time_limit: Real | None = None,
        max_evaluations: Whole | None = None,
        seed: Whole | None = None,
        threads: Whole | None = None,
    ) -> Effort:
        """From a caller's arguments, which are checked here."""
        is_default = time_limit is None and max_evaluations is None
        if is_default:
            time_limit = default_seconds(instance)
        elif time_limit is not None:
            time_limit = arguments.seconds("time_limit", time_limit)
        if max_evaluations is not None:
            max_evaluations = whole_number("max_evaluations", max_evaluations, most=2**63)
        if threads is not None:
            threads = whole_number("threads", threads, least=1, most=MOST_THREADS)
        return cls(
            time_limit=time_limit,
            max_evaluations=max_evaluations,
            seed=1 if seed is None else whole_number("seed", seed, most=2**64 - 1),
            threads=threads,
            is_default=is_default,
        )


def default_seconds(instance: Instance) -> float:
    """How long `solve` searches if it is given no limit."""
    seconds = round(math.sqrt(len(instance.assignment)) / 3)
    return min(max(seconds, 1), LONGEST_DEFAULT_SECONDS)
