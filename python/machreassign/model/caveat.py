"""What limits a verdict."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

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
