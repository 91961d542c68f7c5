"""What a run will do, and what it has achieved."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from machreassign.fleet.apply.course import Course, picture
from machreassign.fleet.apply.flight import Flight
from machreassign.fleet.apply.intent import Intent
from machreassign.fleet.apply.mirror import Mirror
from machreassign.model.arguments import frozen
from machreassign.model.derived import closed_of, labels_of, with_checked
from machreassign.model.figures import Figures
from machreassign.model.text import figure_table
from machreassign.model.words import a_few
from machreassign.solver import Placement, figures_of

TOLERANCE = 0.05
"""A peak that is more than this above the promised one fails the run."""


@dataclass(frozen=True)
class Outcome:
    promised: Figures
    achieved: Figures | None = None
    """None in a preview."""
    evicted: int = 0
    as_planned: int = 0
    skipped: int = 0
    """The plan's evictions that were not made."""
    reasons: dict[str, str] = field(default_factory=dict)
    """Why pods that should have moved did not."""
    freed: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def __str__(self) -> str:
        assert self.achieved is not None
        lines = [
            figure_table({"promised": self.promised, "achieved": self.achieved}, "node"),
            "",
            f"Evicted: {self.evicted:,}. Replaced as planned: {self.as_planned:,}. Skipped: "
            f"{self.skipped:,}.",
            *_by_reason(self.reasons),
            *[f"Free and cordoned, for you to remove: {', '.join(self.freed)}."] * bool(self.freed),
        ]
        return "\n".join([*lines, *self.failures])


def preview(intent: Intent, mirror: Mirror, course: Course, *, in_full: bool) -> list[str]:
    pods = [it.pod for it in course.steps if not it.sequel]
    detours = len(course.steps) - len(pods)
    lines = [
        f"Evictions: {len(course.steps):,}." + f" Detours among them: {detours:,}." * bool(detours)
    ]
    lines += [
        f"  {it.pod.name}: {it.source} -> {it.target}"
        for it in sorted(course.steps, key=lambda it: it.source)
        if in_full
    ]
    names = {
        "Nodes to cordon": [it for it in intent.emptied if it in mirror.others["Node"]],
        "Down for a moment, as they have one replica": [
            it.workload for it in pods if len(mirror.replicas(it.controller)) == 1
        ],
        "Lose the local data of a pod": [it.workload for it in pods if it.has_local_data],
    }
    lines += [f"{title}: {', '.join(sorted(set(it)))}." for title, it in names.items() if it]
    return lines + _by_reason(course.left_out)


def outcome(
    intent: Intent, mirror: Mirror, made: list[Flight], reasons: dict[str, str], troubles: list[str]
) -> Outcome:
    promised, achieved = _comparable(intent, mirror)
    nodes = [it for it in intent.emptied if it in mirror.others["Node"]]
    freed = [it for it in nodes if mirror.is_free(it) and mirror.is_cordoned(it)]
    failures = [*troubles]
    if kept := [it for it in nodes if it not in freed]:
        failures.append(f"Not freed: {a_few(kept)}.")
    failures += [
        f"The peak of {name} is {peak:.1%}, where {promised.peak[name]:.1%} was promised."
        for name, peak in achieved.peak.items()
        if peak > promised.peak[name] + TOLERANCE
    ]
    # Replicas are alike, so a replacement may take the place that was planned for another.
    landed = Counter((it.step.pod.workload, it.landed) for it in made if not it.step.sequel)
    detours = sum(it.landed == it.step.target for it in made if it.step.sequel)
    return Outcome(
        promised,
        achieved,
        len(made),
        (landed & intent.arrivals).total() + detours,
        max(len(intent.moves) - landed.total(), 0),
        reasons,
        tuple(freed),
        tuple(failures),
    )


def _comparable(intent: Intent, mirror: Mirror) -> tuple[Figures, Figures]:
    """The cluster shows no measurements and no prices. So only requests are compared, and each
    node costs what it did in the export."""
    planned, live = intent.instance, picture(mirror, frozenset())
    names = live.machine_names or ()
    placement = Placement(live, live.assignment)
    is_closed = np.isin(names, np.extract(closed_of(planned), intent.nodes)) & ~placement.in_use
    live = with_checked(live, availability=frozen(np.where(is_closed, "drain", live.availability)))
    achieved = figures_of(Placement(live, live.assignment), np.zeros(0, np.int64))
    price_of = dict(zip(intent.nodes, planned.running_cost.tolist(), strict=True))
    paid = {*np.extract(placement.in_use, names).tolist(), *intent.spare}
    usual = round(planned.running_cost.mean())
    cost = labels_of(planned).cost(sum(price_of.get(it, usual) for it in paid))
    shared = [it for it in intent.promised.peak if it in achieved.peak]

    def narrowed(figures: Figures) -> Figures:
        tables = figures.peak, figures.mean, figures.deviation
        kept = ({it: table[it] for it in shared} for table in tables)
        return Figures(figures.machines_in_use, figures.running_cost, *kept)

    return narrowed(intent.promised), narrowed(replace(achieved, running_cost=cost))


def _by_reason(reasons: dict[str, str]) -> list[str]:
    return [
        f"Not moved, as {why}: {a_few(name for name in reasons if reasons[name] == why)}."
        for why in dict.fromkeys(reasons.values())
    ]
