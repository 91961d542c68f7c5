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

    def __getitem__(self, name: str) -> Any:
        """The same as the attribute, so that code written for `--json` works too."""
        return vars(self)[name]


UNKNOWN = Figures(0, 0, {}, {}, {})
"""In a result or a verdict that was pickled by a release without figures."""
