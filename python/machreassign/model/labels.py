"""The user's names and units, for everything that is said about an instance."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import SupportsInt

from machreassign.model.storage import platforms
from machreassign.model.words import Words

LISTED = 6
BYTES = {"Ti": 2**40, "Gi": 2**30, "GB": 10**9, "Mi": 2**20, "MB": 10**6, "Ki": 2**10}


@dataclass(frozen=True)
class Labels:
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By kind: machine, process, resource, service, location, neighborhood, together, rule."""
    units: tuple[Fraction, ...] = ()
    """For each resource, what one whole unit of the instance is in the user's units."""
    code_page: str | None = None
    """Of the instance's tables, and so of its solutions, where they are not Unicode."""
    in_bytes: tuple[int, ...] = ()
    """The resources whose amounts were given with a unit of bytes."""
    cost_unit: Fraction = Fraction(1)
    """What one whole unit of a running cost is."""
    platform: str | None = None
    details: dict[tuple[str, str], tuple[str, ...]] | None = None
    """What an import knows beyond the model, by kind and column."""
    frames: str | None = None
    """The library whose data frames the instance came from."""
    overcommit: dict[int, tuple[Fraction, ...]] | None = None
    """For some resources, how many times its own amount each machine's capacity is."""
    sources: tuple[str, ...] = field(default=(), compare=False)
    """The files that it was read from, each with its date."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What its import said."""

    @property
    def words(self) -> Words:
        return platforms.WORDS[self.platform] if self.platform else Words()

    @property
    def has_names(self) -> bool:
        """Whether solutions are stored by name."""
        return "process" in self.names and "machine" in self.names

    def without(self, changed: Collection[str]) -> "Labels":
        """Less what described the fields of an instance that have changed."""
        names = {
            kind: it for kind, it in self.names.items() if not {kind, f"{kind}_names"} & {*changed}
        }
        details = {key: it for key, it in (self.details or {}).items() if key[0] in names}
        labels = replace(self, names=names, details=details)
        if "resource_names" in changed:
            labels = replace(labels, units=(), in_bytes=())
        if {"capacity", "resource_names"} & {*changed}:
            labels = replace(labels, overcommit=None)
        return labels

    def filled(self, text: str) -> str:
        """The core knows no names, so its texts have `{kind NUMBER ...}` in their place."""

        def words(match: re.Match[str]) -> str:
            numbers = list(map(int, match[2].split()))
            return self.amount(*numbers) if match[1] == "amount" else self.listed(match[1], numbers)

        return re.sub(r"\{(\w+)([-0-9 ]*)\}", words, text)

    def unit(self, resource: SupportsInt) -> Fraction:
        return self.units[int(resource)] if self.units else Fraction(1)

    def name(self, kind: str, index: SupportsInt) -> str:
        """The name of a thing, or its number if it has none. No machine has the empty name."""
        if int(index) < 0:
            return ""
        return self.names[kind][int(index)] if kind in self.names else str(index)

    def cost(self, value: int) -> int | float:
        """A running cost in the user's units."""
        cost = value * self.cost_unit
        return int(cost) if cost.denominator == 1 else float(cost)

    def detail(self, kind: str, column: str, index: SupportsInt) -> str:
        cells = (self.details or {}).get((kind, column))
        return cells[int(index)] if cells else ""

    def known_as(self, kind: str, indices: Iterable[int]) -> list[int | str]:
        """Names if there are any, and else the indices."""
        return [self.names[kind][index] if kind in self.names else index for index in indices]

    def listed(self, kind: str, indices: Iterable[SupportsInt]) -> str:
        """A few names, and how many more there are."""
        indices = list(indices)
        shown = ", ".join(self.name(kind, index) for index in indices[:LISTED])
        return shown if len(indices) <= LISTED else f"{shown} and {len(indices) - LISTED:,} more"

    def amount(self, resource: SupportsInt, value: SupportsInt) -> str:
        """An amount of a resource in the user's units, exactly."""
        unit = self.unit(resource)
        if int(resource) in self.in_bytes:
            return bytes_text(int(value) * unit)
        return str(value) if unit == 1 else decimal_text(int(value) * unit)

    def roughly(self, resource: SupportsInt, value: SupportsInt) -> str:
        """The same for reading at a glance."""
        amount = float(int(value) * self.unit(resource))
        if int(resource) not in self.in_bytes or not amount:
            return f"{amount:,.3f}".rstrip("0").rstrip(".")
        suffix = next((it for it in ("Ti", "Gi") if amount >= BYTES[it]), "Mi")
        return f"{amount / BYTES[suffix]:,.1f} {suffix}B"


def decimal_text(value: Fraction) -> str:
    with localcontext(prec=60):
        return format(Decimal(value.numerator) / value.denominator, "f")


def bytes_text(value: Fraction) -> str:
    for suffix, size in BYTES.items():
        if value and value % size == 0:
            return f"{value // size}{suffix}"
    return f"{decimal_text(value)}B"
