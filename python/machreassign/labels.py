"""The user's names and units, for everything that is said about an instance."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import SupportsInt

LISTED = 6


@dataclass(frozen=True)
class Labels:
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By kind: machine, process, resource, service, location, neighborhood."""
    exponents: tuple[int, ...] = ()
    """For each resource, one whole unit inside is ten to this power of the user's units."""
    from_tables: bool = False

    def name(self, kind: str, index: SupportsInt) -> str:
        """The name of a thing, or its number if it has none."""
        return self.names[kind][int(index)] if kind in self.names else str(index)

    def listed(self, kind: str, indices: Iterable[SupportsInt]) -> str:
        """A few names, and how many more there are."""
        indices = list(indices)
        shown = ", ".join(self.name(kind, index) for index in indices[:LISTED])
        return shown if len(indices) <= LISTED else f"{shown} and {len(indices) - LISTED} more"

    def amount(self, resource: SupportsInt, value: SupportsInt) -> str:
        """An amount of a resource in the user's units, exactly."""
        exponent = self.exponents[int(resource)] if self.exponents else 0
        if not exponent:
            return str(value)
        return format(Decimal(int(value)).scaleb(exponent).normalize(), "f")
