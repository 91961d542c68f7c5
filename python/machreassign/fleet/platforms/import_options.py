"""What a user can say about how an export is to be read."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any

from machreassign.errors import InputError
from machreassign.formats.tables.cells import plain_whole_number
from machreassign.model import arguments
from machreassign.model.arguments import PathLike
from machreassign.model.curves import Points, curve_mapping, read_curve

LOADS = ("measured", "configured")
LICENCE = re.compile(r"(?P<unit>cores|sockets)(:(?P<least>.*))?")
"""As `prices`, in place of a file."""
MOST_CORES = 1024
LEAST_OVERCOMMIT = 0.01
MOST_OVERCOMMIT = 1000


@dataclass(frozen=True)
class Licence:
    """What a machine is billed by. Without sockets, that is its cores."""

    counts_sockets: bool
    least_cores: int = 0
    """Each socket is billed for at least so many."""


def licence_of(prices: PathLike) -> Licence | None:
    """None if `prices` is a file."""
    found = LICENCE.fullmatch(prices) if isinstance(prices, str) else None
    if not found:
        return None
    if found["least"] is None:
        return Licence(counts_sockets=found["unit"] == "sockets")
    least_cores = plain_whole_number(found["least"], MOST_CORES)
    if found["unit"] != "cores" or not least_cores:
        raise InputError(
            f"prices: expected cores, sockets, cores:N with N from 1 to {MOST_CORES}, or a file; "
            f"found {prices!r:.60}"
        )
    return Licence(counts_sockets=False, least_cores=least_cores)


@dataclass(frozen=True)
class ImportOptions:
    unhold: frozenset[str] = frozenset()
    hold: frozenset[str] = frozenset()
    load: str | None = None
    """None takes the measurements if there are any."""
    usage: tuple[PathLike, ...] = ()
    prices: PathLike | None = None
    overcommit: Mapping[str, Fraction] = field(default_factory=dict)
    curves: Mapping[str, Points] = field(default_factory=dict)
    traffic: PathLike | None = None

    @classmethod
    def checked(
        cls,
        unhold: Any = (),
        load: Any = None,
        usage: Any = None,
        prices: Any = None,
        overcommit: Any = None,
        hold: Any = (),
        curves: Any = None,
        traffic: Any = None,
    ) -> ImportOptions:
        """From the keywords of `read_export`."""
        if load not in (None, *LOADS):
            raise InputError(f"load: expected one of {', '.join(LOADS)}; found {load!r}")
        usage_paths = _one_or_many(usage)
        for path in usage_paths:
            _check_path("usage", path)
        if prices:
            _check_path("prices", prices)
        if traffic is not None:
            _check_path("traffic", traffic)
        return cls(
            curves={} if curves is None else _curves(curves),
            traffic=traffic,
            load=load,
            usage=usage_paths,
            prices=prices,
            overcommit={} if overcommit is None else _ratios(overcommit),
            unhold=frozenset(map(str, arguments.items("unhold", unhold))),
            hold=frozenset(map(str, _one_or_many(hold))),
        )

    def paths(self) -> list[PathLike]:
        """The files that are read beside the export."""
        paths = list(self.usage)
        if self.prices is not None and not licence_of(self.prices):
            paths.append(self.prices)
        return paths if self.traffic is None else [*paths, self.traffic]


def _one_or_many(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(value)
    return (value,)


def _check_path(option: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{option}: expected a path; found {path!r:.60}")


def _curves(curves: Any) -> dict[str, Points]:
    given = curve_mapping(curves).items()
    return {resource: read_curve(f"curves[{resource!r}]", points) for resource, points in given}


def _ratios(overcommit: Any) -> dict[str, Fraction]:
    """Rounded to hundredths."""
    is_valid = isinstance(overcommit, Mapping) and all(
        resource in ("cpu", "memory") and _is_ratio(ratio) for resource, ratio in overcommit.items()
    )
    if not is_valid:
        raise InputError(
            f"overcommit: expected a ratio from {LEAST_OVERCOMMIT} to {MOST_OVERCOMMIT} for cpu, "
            f"memory or both; found {overcommit!r:.60}"
        )
    return {resource: Fraction(round(100 * ratio), 100) for resource, ratio in overcommit.items()}


def _is_ratio(value: object) -> bool:
    return isinstance(value, Real) and LEAST_OVERCOMMIT <= float(value) <= MOST_OVERCOMMIT
