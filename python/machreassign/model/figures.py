"""A fleet in an operator's own quantities."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Figures(Mapping[str, Any]):
    """Utilisations are shares of capacity, by resource, on the machines that stay in service."""

    machines_in_use: int
    running_cost: int | float
    peak: dict[str, float] = field(hash=False)
    mean: dict[str, float] = field(hash=False)
    deviation: dict[str, float] = field(hash=False)
    local_traffic: float | None = None
    """The share of the traffic's weight that is local, or None if there is no traffic."""
    over: dict[str, float] = field(default_factory=dict, hash=False)
    """The share of the time of the machines in use that is spent above their capacity."""
    over_safety: dict[str, float] = field(default_factory=dict, hash=False)
    """The same for their safety capacity."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"local_traffic": None, "over": {}, "over_safety": {}} | state)

    def __getitem__(self, name: str) -> Any:
        """The same as the attribute, so that code written for `--json` works too."""
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return (figure.name for figure in fields(self))

    def __len__(self) -> int:
        return len(fields(self))


@dataclass(frozen=True)
class Backtest:
    """How a plan from the first three quarters of a history fared in the last.

    The shares are those of `Figures` in that quarter, for each resource that has a history.
    """

    seen_moments: int
    unseen_moments: int
    machines_in_use: int
    moved: int
    peak: dict[str, float] = field(hash=False)
    over: dict[str, float] = field(hash=False)
    over_safety: dict[str, float] = field(hash=False)


class Utilisations(NamedTuple):
    """The share of each capacity that is in use: machines x resources. NaN stands for none."""

    before: NDArray[np.float32]
    after: NDArray[np.float32]


UNKNOWN = Figures(0, 0, {}, {}, {})
"""In a result or a verdict that was pickled by a release without figures."""
