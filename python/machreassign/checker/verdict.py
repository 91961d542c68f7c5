"""What `check` returns. Stored pickles name the fields of these classes."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from machreassign.model.caveat import Qualified
from machreassign.model.cost import Cost
from machreassign.model.figures import UNKNOWN, Figures

ViolationKind: TypeAlias = Literal[
    "capacity",
    "conflict",
    "spread",
    "dependency",
    "transient",
    "max_moves",
    "pinned",
    "lost",
    "drained",
    "cordoned",
    "down",
    "allowed",
    "together",
    "rule",
    "unplaced",
    "survive",
    "live",
]


@dataclass(frozen=True)
class Violation:
    """One broken constraint or rule. `str()` gives the message."""

    kind: ViolationKind
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, repr=False)
class Verdict(Qualified):
    """What `check` found. An invalid assignment has a cost too."""

    valid: bool
    cost: Cost
    violations: tuple[Violation, ...]
    before: Figures = field(default=UNKNOWN, compare=False)
    after: Figures = field(default=UNKNOWN, compare=False)
    unplaced: tuple[int, ...] = ()
    unmet: tuple[str, ...] = ()
    """The names of the rules between processes that do not hold."""
    _shortfall: tuple[int, int, int] = (0, 0, 0)
    """The deficits besides the unplaced processes. `deficits_of` gives them their names."""
    survives: bool | None = None
    """Whether what runs is shown to restart after each failure that `survive` asks for, but for
    what is `lost`. None if that was not tested."""
    spare: tuple[int, ...] = ()
    """Under `pack` and `cost`, the empty machines that must stay, for a failure or a minimum."""

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        count = len(self.violations)
        return f"Verdict(valid={self.valid}, cost={self.cost.total}, violations={count})"


class Deficits(NamedTuple):
    """What outranks the cost, the weightiest first. Two of these compare in that order."""

    unplaced: int
    """The processes that do not run."""
    not_evacuated: int
    """The processes that are still on a machine that is being evacuated."""
    shortfall: int
    """The sum of the shortfalls of the rules between processes."""
    exposure: int
    """The components that do not survive a failure, plus the machines that have become unsafe."""


def deficits_of(verdict: Verdict) -> Deficits:
    not_evacuated, shortfall, exposure = verdict._shortfall  # noqa: SLF001
    return Deficits(len(verdict.unplaced), not_evacuated, shortfall, exposure)


def summarise_violations(violations: tuple[Violation, ...]) -> str:
    """The first violation of each kind, and how many more there are."""
    first_of_kind: dict[str, Violation] = {}
    for violation in violations:
        first_of_kind.setdefault(violation.kind, violation)
    text = " ".join(f"{kind}: {violation}" for kind, violation in first_of_kind.items())
    more = len(violations) - len(first_of_kind)
    return f"{text} ({more:,} more like these.)" if more else text
