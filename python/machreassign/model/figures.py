"""A fleet in an operator's own quantities."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Figures:
    """Utilisations are shares of capacity, by resource, on the machines that stay in service."""

    machines_in_use: int
    running_cost: int | float
    peak: dict[str, float] = field(hash=False)
    mean: dict[str, float] = field(hash=False)
    deviation: dict[str, float] = field(hash=False)
    local_traffic: float | None = None
    """The share of the traffic's weight that is local, or None if there is no traffic."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"local_traffic": None} | state)

    def __getitem__(self, name: str) -> Any:
        """The same as the attribute, so that code written for `--json` works too."""
        return vars(self)[name]


UNKNOWN = Figures(0, 0, {}, {}, {})
"""In a result or a verdict that was pickled by a release without figures."""
