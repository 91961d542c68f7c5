"""A fleet that replaces each machine by the cheapest that holds its load, and is then packed.

It starts from a placement that keeps the rules, so it has an answer where they are too dense to
place everything afresh.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.capacity.sizing.placing import is_sound, on_trial
from machreassign.fleet.capacity.sizing.showroom import Showroom
from machreassign.model.arguments import Ints
from machreassign.model.derived import with_checked
from machreassign.model.pools import Mask
from machreassign.solver import Effort, trial


class Renewal:
    def __init__(self, room: Showroom, kinds: Mask, least: int) -> None:
        """Only `kinds` are bought, and `least` machines at least."""
        instance, self._room, self._least = room.instance, room, least
        self._safe, self._sizes = room.rooms()[0], instance.requirement
        self._kinds = defaultdict[int, list[int]](list)
        for kind in np.argsort(instance.running_cost, kind="stable").tolist():
            self._kinds[room.role[kind]] += [kind] * bool(kinds[kind])
        self._pools: list[set[int]] = [set() for _ in kinds]
        for number, pool in enumerate(instance.allowed.pools):
            for kind in pool.tolist():
                self._pools[kind].add(number)

    def packed(self, roles: Ints, places: Ints, effort: Effort) -> tuple[Ints, Ints] | None:
        """From the role and the machine of each workload, to counts and places."""
        counts, places = self._replaced(roles, places)
        if not counts.any():
            return None
        fleet = with_checked(
            on_trial(self._room.fleet(counts, places)),
            goal="pack",
            quorum=self._least * (self._least > 1),
        )
        if (found := trial(fleet, effort)) is None or found.unplaced:
            return None
        places = found.assignment[: len(places)]
        kept = np.union1d(places, np.array(found.spare, np.int64))
        kinds = np.repeat(np.arange(len(counts)), counts)[kept]
        fewer = np.bincount(kinds, minlength=len(counts)), np.searchsorted(kept, places)
        for it in (fewer, (counts, places)):
            if it[0].sum() >= self._least and is_sound(on_trial(self._room.fleet(*it))):
                return it
        return None

    def _replaced(self, roles: Ints, places: Ints) -> tuple[Ints, Ints]:
        """Each kind gets one machine more, on which any of its like could restart."""
        together = self._room.instance.together.tolist()
        loads = defaultdict[tuple[int, int], dict[int, list[int]]](dict)
        for process, place in enumerate(zip(roles.tolist(), places.tolist(), strict=True)):
            party = together[process] if together[process] >= 0 else ~process
            loads[place].setdefault(party, []).append(process)
        machines = sorted(
            it for (role, _), load in loads.items() for it in self._split(role, list(load.values()))
        )
        kinds = np.array([kind for kind, _ in machines], np.int64)
        counts = np.bincount(kinds, minlength=len(self._safe))
        spares = (counts > 0) * max(1, self._least - len(machines))
        places, skipped = np.full(len(places), -1), np.cumsum(spares) - spares
        for at, (kind, processes) in enumerate(machines):
            places[processes] = at + skipped[kind]
        return counts + spares, places

    def _split(self, role: int, parties: list[list[int]]) -> Iterator[tuple[int, list[int]]]:
        """One machine if that will do, and else the roomiest until the rest fit on one. What no
        kind of the role can hold is left for the solver to place."""
        kinds = self._kinds[role]
        while parties:
            load = [it for party in parties for it in party]
            if (kind := next(self._holders(kinds, load), None)) is not None:
                yield kind, load
                return
            (taken, *rest), parties = parties, []
            if not (able := list(self._holders(kinds, taken))):
                parties = rest
                continue
            demand = self._sizes[load].sum(axis=0)
            kind = able[
                int(
                    (self._safe[able][:, demand > 0] / demand[demand > 0])
                    .min(axis=1, initial=1)
                    .argmax()
                )
            ]
            for party in rest:
                if any(True for _ in self._holders([kind], taken + party)):
                    taken = taken + party
                else:
                    parties.append(party)
            yield kind, taken

    def _holders(self, kinds: list[int], load: list[int]) -> Iterator[int]:
        allowed = self._room.instance.allowed
        fits = (self._safe[kinds] >= self._sizes[load].sum(axis=0)).all(axis=1)
        sets = [allowed.sets[it] for it in set(allowed.set_of[load].tolist()) if it >= 0]
        for kind, has_room in zip(kinds, fits.tolist(), strict=True):
            if has_room and not any(map(self._pools[kind].isdisjoint, sets)):
                yield kind
