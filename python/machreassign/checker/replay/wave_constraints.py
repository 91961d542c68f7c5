"""The constraints while a wave is under way, one function each.

A process that moves is on both of its machines until the wave ends. One that restarts has left the
first before it reaches the second.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.checker.history import ceilings_of, moments_at_risk
from machreassign.checker.overload import most_allowed
from machreassign.checker.replay.fleet_state import NOWHERE, FleetState
from machreassign.model.arguments import Ints
from machreassign.model.waves import Wave


def capacity(state: FleetState, wave: Wave) -> Iterator[str]:
    """No machine grows in a resource to above its capacity."""
    instance = state.instance
    is_restart = wave.is_restart
    growth: dict[int, Ints] = defaultdict(lambda: np.zeros(instance.capacity.shape[1], np.int64))
    for move in wave.moves:
        growth[move.target] += instance.requirement[move.process]
        if is_restart and move.source != NOWHERE:
            growth[move.source] -= instance.requirement[move.process]
    limits = most_allowed(instance)
    for machine, added in growth.items():
        is_above = state.usage[machine] + added > limits[machine]
        if (is_above & (added > 0)).any():
            yield f"machine {machine} is above its capacity"


def capacity_over_time(state: FleetState, wave: Wave) -> Iterator[str]:
    """A wave may run at any hour, so a machine that it fills keeps to the risk over the whole
    history. One that began beyond the risk may stay as it was."""
    for resource, loads in state.loads.items():
        during = {move.target: loads[move.target].copy() for move in wave.moves}
        for move in wave.moves:
            during[move.target] += state.demand(resource, move.process)
            if wave.is_restart and move.source in during:
                during[move.source] -= state.demand(resource, move.process)
        for machine, load in during.items():
            ceiling = ceilings_of(state.instance)[resource][machine]
            at_first = np.count_nonzero(state.original.loads[resource][machine] > ceiling)
            allowed = max(moments_at_risk(state.instance, resource), int(at_first))
            if np.count_nonzero(load > ceiling) > allowed:
                yield f"machine {machine} is above its capacity at its busy times"


def together(state: FleetState, wave: Wave) -> Iterator[str]:
    """A process takes along the mates that share its machine."""
    target_of = {move.process: move.target for move in wave.moves}
    for move in wave.moves:
        if move.source == NOWHERE:
            continue
        for mate in state.mates.get(move.process, ()):
            if state.machine[mate] == move.source and target_of.get(mate) != move.target:
                yield f"process {move.process} leaves process {mate} behind"


def conflict(state: FleetState, wave: Wave) -> Iterator[str]:
    """No machine gains processes of a service to above the service's `max_per_machine`."""
    is_restart = wave.is_restart
    growth = Counter[tuple[int, int]]()
    for move in wave.moves:
        service = state.service[move.process]
        growth[service, move.target] += 1
        if is_restart:
            growth[service, move.source] -= 1
    for (service, machine), added in growth.items():
        most = state.instance.max_per_machine[service]
        if added > 0 and state.on_machine[service, machine] + added > most:
            yield f"too many processes of service {service} meet on a machine"


def spread(state: FleetState, wave: Wave) -> Iterator[str]:
    """No service loses locations to below its `spread_min`."""
    locations_after: dict[int, Counter[int]] = {}
    for move in wave.moves:
        service = state.service[move.process]
        if service not in state.locations:
            continue
        if service not in locations_after:
            locations_after[service] = state.locations[service].copy()
        locations_after[service][state.location[move.source]] -= 1
        locations_after[service][state.location[move.target]] += 1
    for service, locations in locations_after.items():
        least = min(_spread_of(state.locations[service]), state.instance.spread_min[service])
        if _spread_of(locations) < least:
            yield f"service {service} loses its spread"


def _spread_of(locations: Counter[int]) -> int:
    """Each process that does not run counts as a location."""
    in_use = sum(count > 0 for location, count in locations.items() if location != NOWHERE)
    return in_use + locations[NOWHERE]


def dependency(state: FleetState, wave: Wave) -> Iterator[str]:
    """A service enters a neighborhood only where those that it needs are certain to run.

    It leaves one for good only if no service that needs it may be there. Processes that start in
    one wave may rely on each other, as those of a restart do.
    """
    traffic = _Traffic(state, wave)
    for service, neighborhood in traffic.arriving | traffic.starting:
        only_starts = not traffic.arriving[service, neighborhood]
        for needed in state.needs[service]:
            start_together = only_starts and traffic.starting[needed, neighborhood]
            if not traffic.fewest(needed, neighborhood) and not start_together:
                yield f"service {service} enters {neighborhood=} without service {needed}"
    for service, neighborhood in traffic.leaving:
        if traffic.fewest(service, neighborhood):
            continue
        if any(traffic.most(dependent, neighborhood) for dependent in state.needed_by[service]):
            yield f"service {service} leaves {neighborhood=} while another depends on it"


class _Traffic:
    """For a service and a neighborhood, how many processes leave, arrive and start in a wave."""

    def __init__(self, state: FleetState, wave: Wave) -> None:
        self._present = state.in_neighborhood
        self._is_restart = wave.is_restart
        self.leaving = Counter[tuple[int, int]]()
        self.arriving = Counter[tuple[int, int]]()
        self.starting = Counter[tuple[int, int]]()
        for move in wave.moves:
            service = state.service[move.process]
            old = state.neighborhood[move.source]
            new = state.neighborhood[move.target]
            if old == new:
                continue
            if move.source == NOWHERE:
                self.starting[service, new] += 1
            else:
                self.leaving[service, old] += 1
                self.arriving[service, new] += 1

    def fewest(self, service: int, neighborhood: int) -> int:
        """The processes that are there if all departures come first."""
        key = (service, neighborhood)
        if self._is_restart:
            return self._afterwards(key)
        return self._present[key] - self.leaving[key]

    def most(self, service: int, neighborhood: int) -> int:
        """The processes that are there if all arrivals come first."""
        key = (service, neighborhood)
        if self._is_restart:
            return self._afterwards(key)
        return self._present[key] + self.arriving[key] + self.starting[key]

    def _afterwards(self, key: tuple[int, int]) -> int:
        """A wave of restarts is one step, so only its outcome counts."""
        return self._present[key] - self.leaving[key] + self.arriving[key] + self.starting[key]


WAVE_CONSTRAINTS = (capacity, capacity_over_time, together, conflict, spread, dependency)
