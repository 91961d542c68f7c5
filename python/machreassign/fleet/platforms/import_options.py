"""What a user can say about how an export is to be read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.arguments import PathLike

LOADS = ("measured", "configured")
MOST_OVERCOMMIT = 1000


@dataclass(frozen=True)
class ImportOptions:
    unhold: frozenset[str] = frozenset()
    load: str | None = None
    """None takes the measurements if there are any."""
    usage: tuple[PathLike, ...] = ()
    prices: PathLike | None = None
    overcommit: Mapping[str, Fraction] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        unhold: Any = (),
        load: Any = None,
        usage: Any = None,
        prices: Any = None,
        overcommit: Any = None,
    ) -> "ImportOptions":
        if load not in (None, *LOADS):
            raise InputError(f"load: expected one of {', '.join(LOADS)}; found {load!r}")
        is_list = isinstance(usage, Iterable) and not isinstance(usage, str)
        files = tuple(usage) if is_list else () if usage is None else (usage,)
        for name, path in (*(("usage", it) for it in files), ("prices", prices or "")):
            if not isinstance(path, str | os.PathLike):
                raise InputError(f"{name}: expected a path; found {path!r:.60}")
        ratios = {} if overcommit is None else overcommit
        if not isinstance(ratios, Mapping) or not all(
            name in ("cpu", "memory")
            and isinstance(it, Real)
            and 0.01 <= float(it) <= MOST_OVERCOMMIT
            for name, it in ratios.items()
        ):
            raise InputError(
                f"overcommit: expected a ratio from 0.01 to {MOST_OVERCOMMIT} for cpu, memory "
                f"or both; found {overcommit!r:.60}"
            )
        return cls(
            frozenset(map(str, arguments.items("unhold", unhold))),
            load,
            files,
            prices,
            {name: Fraction(round(100 * it), 100) for name, it in ratios.items()},
        )
