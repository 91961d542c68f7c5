"""The public `bound`."""

import json
import math
import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from machreassign import host
from machreassign.bounds.prover import Prover
from machreassign.checker import check, summarise_violations
from machreassign.checker.proofs import by_cover, by_shedding, certificate_of
from machreassign.errors import InputError, Interrupted
from machreassign.formats.files import Output
from machreassign.model.arguments import PathLike
from machreassign.model.derived import checked_assignment, cost_scale_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.solving import signals
from machreassign.solving.effort import CLOSING_SECONDS, Effort
from machreassign.solving.explanations import refuse_the_impossible
from machreassign.solving.progress import PROGRESS_SECONDS, display


@dataclass(frozen=True, repr=False)
class Bound:
    """No valid assignment costs less than `lower_bound`. The checker has computed it exactly."""

    lower_bound: int
    method: str
    seconds: float
    moves: int
    """No valid assignment moves fewer."""
    running_cost: float | None
    """Under `pack`, none that is within the safety capacities has a lower running cost."""
    gap: float | None
    """The share of the start's cost that lies above the bound."""
    _certificate: dict[str, Any]

    def write(self, path: PathLike) -> None:
        """Write the certificate, which `machreassign check --certificate` verifies."""
        Output(path, holds="JSON").write(
            [json.dumps(self._certificate, separators=(",", ":")).encode(), b"\n"]
        )

    def __repr__(self) -> str:
        return f"Bound(lower_bound={self.lower_bound}, method={self.method!r})"

    def __str__(self) -> str:
        lines = [
            f"Proved: no solution costs less than {self.lower_bound:,} ({self.method}, "
            f"{self.seconds:.1f} s)."
        ]
        if self.running_cost is not None:
            lines.append(
                f"Within the safety capacities, the running cost is at least {self.running_cost:,}."
            )
        if self.moves:
            lines.append(
                f"Every solution takes at least {self.moves:,} move{'s' * (self.moves > 1)}."
            )
        if self.gap is not None:
            percent = np.format_float_positional(100 * self.gap, 3, fractional=False, trim="-")
            lines.append(
                f"The start has a gap of {percent}%." if self.gap else "The start is optimal."
            )
        return "\n".join(lines)


def bound(
    instance: Instance,
    *,
    time_limit: float | None = None,
    rules: Rules | None = None,
    start: ArrayLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Bound:
    """Prove a lower bound on the cost. It ends early once the bound stops rising or meets `start`.

    Raises:
        InfeasibleError: It is plain that no valid assignment exists.
        Interrupted: SIGINT or SIGTERM came. Its `result` holds the best bound so far.
    """
    started, limits = time.monotonic(), Limits.of(instance, rules)
    effort = Effort.of(instance, time_limit, None, None, threads)
    with signals.trapped() as trap:
        found = raise_bound(limits, effort, rules, start, started, trap, progress=progress)
    if trap.received:
        raise Interrupted(found)
    return found


def raise_bound(
    limits: Limits,
    effort: Effort,
    rules: Rules | None,
    start: ArrayLike | None,
    started: float,
    trap: signals.Trap,
    *,
    progress: bool,
) -> Bound:
    instance, seconds = limits.instance, effort.time_limit or 0
    known = (
        None
        if start is None
        else check(instance, checked_assignment(instance, start, "start"), rules=rules)
    )
    if known is not None and not known.valid:
        raise InputError(
            f"start: expected a valid assignment. {summarise_violations(known.violations)}"
        )
    refuse_the_impossible(limits)
    prover, next_progress = Prover(limits), 0.0
    prover.quickly()
    seconds += (time.monotonic() - started) * effort.is_default
    with display(None, "bound about") if progress else nullcontext() as show:

        def is_over() -> bool:
            nonlocal next_progress
            if show and (now := time.monotonic() - started) >= next_progress:
                next_progress = now + PROGRESS_SECONDS
                show(now, now / max(seconds, now), prover.estimate())
            return bool(trap.received) or (
                known is not None and not known.unplaced and prover.estimate() >= known.cost.total
            )

        prover.thoroughly(
            started + seconds - 2 * CLOSING_SECONDS, effort.threads or host.cores(), is_over
        )
    running_cost = None
    if prover.method == "cover":
        running_cost = by_cover.least_running_cost(limits, prover.evidence)
    elif (
        instance.goal == "pack"
        and prover.method in ("subsets", "needs")
        and prover.lower_bound < cost_scale_of(instance).load_factor
    ):
        # All moves together cost less than one step in the running cost.
        step = math.gcd(*instance.running_cost.tolist()) or 1
        running_cost = prover.lower_bound // (cost_scale_of(instance).running_factor * step) * step
    return Bound(
        prover.lower_bound,
        prover.method,
        time.monotonic() - started,
        by_shedding.fewest_moves(limits),
        None if running_cost is None else labels_of(instance).cost(running_cost),
        None
        if known is None
        else (known.cost.total - prover.bound_for(len(known.unplaced))) / max(known.cost.total, 1),
        certificate_of(limits, prover.method, prover.lower_bound, prover.evidence),
    )
