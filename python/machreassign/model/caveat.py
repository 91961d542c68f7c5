"""What limits a verdict."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

Claim: TypeAlias = Literal["survives", "free", "proved", "fit", "price"]
"""The verdicts that something which we did not see or model could overturn."""
CLAIMS: tuple[Claim, ...] = get_args(Claim)


@dataclass(frozen=True)
class Caveat:
    """Something that was assumed or not seen."""

    verdict: Claim
    cluster: str | None
    """None stands for the whole fleet."""
    message: str


@dataclass(frozen=True)
class GivenUp:
    """A failure that was not asked for, and that is survived today but not after a plan."""

    survive: int | str
    """The value that would keep it."""
    cluster: str | None
    """None stands for the whole fleet."""
    message: str


Lost: TypeAlias = dict[int | str, list[int | str]]
"""For each machine, the processes that restart nowhere when it fails, by name if there are any."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Qualified:
    """What every result with a verdict has, to say how far that verdict goes."""

    lost: Lost = field(default_factory=dict, compare=False)
    caveats: tuple[Caveat, ...] = field(default=(), compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickles of earlier releases have neither."""
        vars(self).update({"lost": {}, "caveats": ()} | state)
