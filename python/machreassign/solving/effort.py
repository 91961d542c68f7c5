"""How much a run may spend."""

from __future__ import annotations

import math
from dataclasses import dataclass

from machreassign.model import arguments
from machreassign.model.arguments import whole_number
from machreassign.model.instance import Instance

CLOSING_SECONDS = 0.06
"""Kept back from the time limit for the end of a run, besides what the last check takes."""
MOST_THREADS = 1024


@dataclass(frozen=True)
class Effort:
    time_limit: float | None
    max_evaluations: int | None
    seed: int
    threads: int | None
    is_default: bool
    """Whether no limit was given. `time_limit` is then the time to search, after any loading."""

    @classmethod
    def of(
        cls,
        instance: Instance,
        time_limit: float | None,
        max_evaluations: int | None,
        seed: int | None,
        threads: int | None,
    ) -> Effort:
        is_default = time_limit is None and max_evaluations is None
        if time_limit is not None:
            time_limit = arguments.seconds("time_limit", time_limit)
        if max_evaluations is not None:
            max_evaluations = whole_number("max_evaluations", max_evaluations, most=2**63)
        elif time_limit is None:
            time_limit = default_seconds(instance)
        if threads is not None:
            threads = whole_number("threads", threads, least=1, most=MOST_THREADS)
        return cls(
            time_limit,
            max_evaluations,
            whole_number("seed", 1 if seed is None else seed, most=2**64 - 1),
            threads,
            is_default,
        )


def default_seconds(instance: Instance) -> float:
    """How long `solve` searches if it is given no limit."""
    return min(30, max(1, round(math.sqrt(len(instance.assignment)) / 3)))
