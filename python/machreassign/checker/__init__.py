"""The judge of every assignment. It shares no logic with the Rust state."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from machreassign.checker.constraints import CONSTRAINTS, Violation
from machreassign.checker.costs import cost_of
from machreassign.checker.placement import Placement
from machreassign.checker.rules import RULES
from machreassign.model import arguments
from machreassign.model.cost import Cost
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules


@dataclass(frozen=True, repr=False)
class Verdict:
    """What `check` found. An invalid assignment has a cost too."""

    valid: bool
    cost: Cost
    violations: tuple[Violation, ...]

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        count = len(self.violations)
        return f"Verdict(valid={self.valid}, cost={self.cost.total}, violations={count})"


def check(instance: Instance, assignment: ArrayLike, *, rules: Rules | None = None) -> Verdict:
    """List every broken constraint and rule of an assignment, and compute its five costs."""
    arguments.instance_of("instance", instance, Instance)
    limits = Limits.of(instance, rules)
    placement = Placement(instance, instance._checked_assignment(assignment))
    violations = [found for constraint in CONSTRAINTS for found in constraint(placement)]
    violations += [found for rule in RULES for found in rule(placement, limits)]
    return Verdict(not violations, cost_of(placement), tuple(violations))


def in_brief(violations: tuple[Violation, ...]) -> str:
    """The first violation of each kind, and how many more there are."""
    firsts: dict[str, Violation] = {}
    for violation in violations:
        firsts.setdefault(violation.kind, violation)
    text = " ".join(f"{kind}: {violation}" for kind, violation in firsts.items())
    more = len(violations) - len(firsts)
    return f"{text} ({more:,} more like these.)" if more else text
