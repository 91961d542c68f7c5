"""The judge of every assignment. It shares no logic with the Rust state."""

from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import ArrayLike

from machreassign.checker import failover
from machreassign.checker.constraints import CONSTRAINTS, Violation
from machreassign.checker.costs import cost_of
from machreassign.checker.figures import figures_of
from machreassign.checker.groups import judge_groups
from machreassign.checker.placement import Placement
from machreassign.checker.rules import RULES
from machreassign.checker.witness import safe_waves
from machreassign.model.cost import Cost
from machreassign.model.derived import checked_assignment, homes_of, labels_of, remembered
from machreassign.model.figures import UNKNOWN, Figures
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules


@dataclass(frozen=True, repr=False)
class Verdict:
    """What `check` found. An invalid assignment has a cost too."""

    valid: bool
    cost: Cost
    violations: tuple[Violation, ...]
    before: Figures = field(default=UNKNOWN, compare=False)
    after: Figures = field(default=UNKNOWN, compare=False)
    unplaced: tuple[int, ...] = ()
    unmet: tuple[str, ...] = ()
    """The names of the rules between processes that do not hold."""
    _shortfall: tuple[int, ...] = (0, 0, 0)
    survives: bool | None = None
    """Whether the failure of any one machine is shown to be survived. None if that was not
    tested."""
    spare: tuple[int, ...] = ()
    """Under `pack`, the empty machines that must stay, for a failure or for the quorum."""

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        count = len(self.violations)
        return f"Verdict(valid={self.valid}, cost={self.cost.total}, violations={count})"


def check(instance: Instance, assignment: ArrayLike, *, rules: Rules | None = None) -> Verdict:
    """List every broken constraint and rule of an assignment, and compute its costs."""
    limits = Limits.of(instance, rules)
    instance = limits.instance
    placement = Placement(instance, checked_assignment(instance, assignment))
    violations = [found for constraint in CONSTRAINTS for found in constraint(placement)]
    violations += [found for rule in RULES for found in rule(placement, limits)]
    broken, unmet, shortfall = judge_groups(placement)
    violations += broken
    original, is_judged = Placement(instance, instance.assignment), not violations
    spare = failover.failover_of(placement).kept if is_judged else failover.Failover().kept
    if is_judged and (lost := list(failover.survive(placement))) and not needs_repair(instance):
        violations += lost
    if instance.live and not violations and (placement.machine != homes_of(instance)).any():
        violations += _restarts(placement)
    return Verdict(
        not violations,
        cost_of(placement, spare),
        tuple(violations),
        figures_of(original, failover.failover_of(original).kept),
        figures_of(placement, spare),
        tuple(placement.unplaced.tolist()),
        unmet,
        (len(placement.lingering), shortfall, failover.exposure(placement) if is_judged else 0),
        not failover.failover_of(placement).exposed.size
        if is_judged and instance.survive
        else None,
        tuple(spare.tolist()),
    )


@remembered
def needs_repair(instance: Instance) -> bool:
    """A repair comes before surviving a failure."""
    original, limits = (
        Placement(instance, homes_of(instance)),
        Limits(instance, None, instance.pinned),
    )
    found = [it for constraint in CONSTRAINTS for it in constraint(original)] + judge_groups(
        original
    )[0]
    found += [it for rule in RULES for it in rule(original, limits)]
    return any(it.kind != "drained" for it in found)


class Deficits(NamedTuple):
    """What outranks the cost, the weightiest first. Two of these compare in that order."""

    unplaced: int
    not_evacuated: int
    shortfall: int
    exposure: int


def deficits_of(verdict: Verdict) -> Deficits:
    return Deficits(len(verdict.unplaced), *verdict._shortfall)  # noqa: SLF001


def _restarts(placement: Placement) -> list[Violation]:
    waves = safe_waves(placement.instance, placement.given)
    stopped = [it.process for wave in waves for it in wave.moves if it.kind == "restart"]
    listed = labels_of(placement.instance).listed("process", stopped)
    return (
        [Violation("live", f"No plan was found without a restart of {listed}.")] if stopped else []
    )


def summarise_violations(violations: tuple[Violation, ...]) -> str:
    """The first violation of each kind, and how many more there are."""
    firsts: dict[str, Violation] = {}
    for violation in violations:
        firsts.setdefault(violation.kind, violation)
    text = " ".join(f"{kind}: {violation}" for kind, violation in firsts.items())
    more = len(violations) - len(firsts)
    return f"{text} ({more:,} more like these.)" if more else text
