"""The public `bound`."""

import json
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from machreassign import host
from machreassign.bounds.prover import Prover
from machreassign.checker import Verdict, check, summarise_violations
from machreassign.checker.proofs import by_cover, by_shedding, certificate_of
from machreassign.errors import InputError, Interrupted
from machreassign.formats.files import Output
from machreassign.model.arguments import Flag, PathLike, Real, Whole
from machreassign.model.derived import checked_assignment, cost_scale_of, cost_text, labels_of
from machreassign.model.given_assignment import Assignment
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.words import counted
from machreassign.solving import signals
from machreassign.solving.closing import CERTIFICATE
from machreassign.solving.effort import Effort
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
    _text_of_bound: str = ""
    """In the user's unit. A pickle of an earlier release lacks it."""

    def write(self, path: PathLike) -> None:
        """Write the certificate, which `machreassign check --certificate` verifies."""
        Output(path, holds="JSON").write(
            [json.dumps(self._certificate, separators=(",", ":")).encode(), b"\n"]
        )

    def __repr__(self) -> str:
        return f"Bound(lower_bound={self.lower_bound}, method={self.method!r})"

    def __str__(self) -> str:
        least = self._text_of_bound or f"{self.lower_bound:,}"
        lines = [
            f"Proved: no solution costs less than {least} ({self.method}, {self.seconds:.1f} s)."
        ]
        if self.running_cost is not None:
            lines.append(
                f"Within the safety capacities, the running cost is at least {self.running_cost:,}."
            )
        if self.moves:
            lines.append(f"Every solution takes at least {counted(self.moves, 'move')}.")
        if self.gap is not None:
            percent = np.format_float_positional(100 * self.gap, 3, fractional=False, trim="-")
            lines.append(
                f"The start has a gap of {percent}%." if self.gap else "The start is optimal."
            )
        return "\n".join(lines)


def bound(
    instance: Instance,
    *,
    time_limit: Real | None = None,
    rules: Rules | None = None,
    start: Assignment | None = None,
    threads: Whole | None = None,
    progress: Flag = False,
) -> Bound:
    """Prove a lower bound on the cost. It ends early once the bound stops rising or meets `start`.

    Raises:
        InfeasibleError: It is plain that no valid assignment exists.
        Interrupted: SIGINT or SIGTERM came. Its `result` holds the best bound so far.
    """
    started = time.monotonic()
    with signals.trapped() as trap:
        found = raise_bound(
            instance,
            time_limit=time_limit,
            rules=rules,
            start=start,
            threads=threads,
            progress=progress,
            started=started,
            trap=trap,
        )
    if trap.received:
        raise Interrupted(found)
    return found


def raise_bound(
    instance: Instance,
    *,
    time_limit: Real | None,
    rules: Rules | None,
    start: Assignment | None,
    threads: Whole | None,
    progress: Flag,
    started: float,
    trap: signals.Trap,
) -> Bound:
    """`bound` for a caller that has its own clock and has trapped the signals."""
    limits = Limits.of(instance, rules)
    effort = Effort.of(instance, time_limit=time_limit, threads=threads)
    verdict = None if start is None else _valid_start(limits.instance, start, rules)
    refuse_the_impossible(limits)
    prover = Prover(limits)
    prover.quickly()
    seconds = effort.time_limit or 0
    if effort.is_default:
        seconds += time.monotonic() - started
    highest_possible = verdict.cost.total if verdict and not verdict.unplaced else math.inf
    next_progress = 0.0
    with display(None, "bound about", limits.instance, is_wanted=bool(progress)) as show:

        def is_over() -> bool:
            nonlocal next_progress
            now = time.monotonic() - started
            if now >= next_progress:
                next_progress = now + PROGRESS_SECONDS
                show(now, now / max(seconds, now, 1e-9), prover.estimate())
            return bool(trap.received) or prover.estimate() >= highest_possible

        deadline = started + seconds - CERTIFICATE.seconds
        prover.thoroughly(deadline, effort.threads or host.cores(), is_over)
    return Bound(
        lower_bound=prover.lower_bound,
        method=prover.method,
        seconds=time.monotonic() - started,
        moves=by_shedding.fewest_moves(limits),
        running_cost=_least_running_cost(prover),
        gap=None if verdict is None else _gap(verdict, prover),
        _certificate=certificate_of(limits, prover.method, prover.lower_bound, prover.evidence),
        _text_of_bound=cost_text(limits.instance, prover.lower_bound),
    )


def _valid_start(instance: Instance, start: Assignment, rules: Rules | None) -> Verdict:
    verdict = check(instance, checked_assignment(instance, start, "start"), rules=rules)
    if not verdict.valid:
        raise InputError(
            f"start: expected a valid assignment. {summarise_violations(verdict.violations)}"
        )
    return verdict


def _gap(verdict: Verdict, prover: Prover) -> float:
    cost = verdict.cost.total
    return (cost - prover.bound_for(len(verdict.unplaced))) / max(cost, 1)


def _least_running_cost(prover: Prover) -> float | None:
    """In the user's units, if the proof says anything of it."""
    instance = prover.limits.instance
    labels = labels_of(instance)
    if instance.goal == "pack" and prover.method == "cover":
        return labels.cost(by_cover.least_running_cost(prover.limits, prover.evidence))
    scale = cost_scale_of(instance)
    bounds_machines = instance.goal == "pack" and prover.method in ("subsets", "needs")
    if not bounds_machines or prover.lower_bound >= scale.load_factor:
        return None
    # All moves together cost less than one step in the running cost.
    step = math.gcd(*instance.running_cost.tolist()) or 1
    return labels.cost(prover.lower_bound // (scale.running_factor * step) * step)
