"""Which failures a cluster must survive, as `Instance(survive=...)` takes it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from machreassign.errors import InputError
from machreassign.model.arguments import Whole
from machreassign.model.groups import Scope

OTHERS = "*"
"""In a mapping by cluster, it stands for the machines that no other key names."""
MOST_FAILURES = 1_000
"""More machines than this fail together only as a domain, which is given by its column."""

Survive: TypeAlias = Whole | str | Iterable[Any] | Mapping[str, Any]
"""A number, a column's name, a label for each machine, or one of those for each cluster."""


@dataclass(frozen=True)
class Protection:
    """The failures that one cluster must survive."""

    count: int
    """Any so many of its machines may fail at once. It is 1 beside a scope."""
    scope: Scope | None = None
    """All its machines with one label may fail at once. There is a label for each in the fleet."""
    machines: tuple[int, ...] | None = None
    """In rising order. None stands for all that no other protection names."""
    cluster: str | None = None
    """The name that its machines were given by."""

    @property
    def survive(self) -> int | str:
        """As the flag would give it."""
        return self.scope.name if self.scope else self.count

    @property
    def is_wide(self) -> bool:
        """Whether several machines may fail at once."""
        return self.count > 1 or self.scope is not None

    def domains(self) -> dict[str, tuple[int, ...]]:
        """The machines of each label that several have. One without a label fails alone."""
        if self.scope is None:
            return {}
        machines_of: dict[str, list[int]] = {}
        for machine in self.machines or ():
            machines_of.setdefault(self.scope.labels[machine], []).append(machine)
        return {label: tuple(own) for label, own in machines_of.items() if label and len(own) > 1}


def is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer | np.bool_)


def count_or_column(where: str, value: Any) -> int | str:
    if isinstance(value, str) and value.strip():
        return value
    if not is_count(value) or not 0 <= value <= MOST_FAILURES:
        raise InputError(
            f"{where}: expected a number of machines from 0 to {MOST_FAILURES}, or the name of a "
            f"column; found {value!r:.60}"
        )
    return int(value)


def read_back(protections: tuple[Protection, ...]) -> int | str:
    """What `instance.survive` reads. Where clusters have their own, that is 1 if any has one."""
    if len(protections) == 1 and protections[0].machines is None:
        return protections[0].survive
    return int(any(protection.count for protection in protections))
