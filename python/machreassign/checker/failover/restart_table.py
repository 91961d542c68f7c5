"""The restarts that are proposed for many scenarios, as arrays. A scenario has a number here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from machreassign.checker.arrays import Flags, first_of, is_among, pair, ranges, second_of
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints


@dataclass(frozen=True)
class Restarts:
    failed: Ints
    """The pairs of a scenario and one of its machines, in order."""

    # These have a value for each restart.
    scenario: Ints
    process: Ints
    target: Ints

    @classmethod
    def of_single_failures(cls, placement: Placement, target: Ints) -> Restarts:
        """Each machine fails alone, in the scenario of its own number.

        `target` has the machine on which each process then restarts, or -1 if it does not.
        """
        machines = np.arange(len(placement.instance.capacity))
        processes = np.flatnonzero(target >= 0)
        return cls(
            failed=pair(machines, machines),
            scenario=placement.machine[processes],
            process=processes,
            target=target[processes],
        )

    def has_failed(self, scenarios: Ints, machines: Ints) -> Flags:
        """Whether each machine is out in the scenario that stands beside it."""
        return is_among(pair(scenarios, machines), self.failed)

    def machines_of(self, scenarios: Ints) -> tuple[Ints, Ints]:
        """Each machine of these scenarios, after the place of its scenario among them."""
        places, rows = matches(scenarios, first_of(self.failed))
        return places, second_of(self.failed[rows])

    def left_behind(self, placement: Placement) -> tuple[Ints, Ints]:
        """Each scenario with each process of its machines that does not restart, but daemons."""
        working = np.flatnonzero(placement.works)
        working = working[np.argsort(placement.machine[working], kind="stable")]
        rows, places = matches(second_of(self.failed), placement.machine[working])
        scenarios = first_of(self.failed[rows])
        processes = working[places]
        restarting = np.sort(pair(self.scenario, self.process))
        stays = ~is_among(pair(scenarios, processes), restarting)
        return scenarios[stays], processes[stays]


def matches(keys: Ints, ordered: Ints) -> tuple[Ints, Ints]:
    """Every place in `keys` with every place in `ordered` that has the same value."""
    starts = np.searchsorted(ordered, keys, side="left")
    sizes = np.searchsorted(ordered, keys, side="right") - starts
    return np.repeat(np.arange(len(keys)), sizes), ranges(starts, sizes)
