"""Trying ever cheaper counts until one meets the bound, or the time is up."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from machreassign.fleet.capacity.sizing.placing import place
from machreassign.fleet.capacity.sizing.program import Program
from machreassign.fleet.capacity.sizing.renewal import Renewal
from machreassign.fleet.capacity.sizing.showroom import Showroom
from machreassign.model.arguments import Ints
from machreassign.model.pools import Mask
from machreassign.solver import Effort

FINEST_MARGIN, WIDEST_MARGIN = 1 / 512, 8
"""Below the first, a margin counts as none. Beyond the second, more machines will not help."""
EVALUATIONS_A_PROCESS, FEWEST_PROCESSES = 1000, 200
RETRIES, RETRY_FACTOR = 2, 6
"""Once all cheaper counts have failed, they are tried again with so much more effort."""
MOST_KINDS = 100
"""With more, the program is too slow to choose among the roles, and only gives the bound."""
RENEWALS, RENEWAL_EVALUATIONS, FEWEST_SECONDS = 3, 10_000, 0.1
TRIAL_SHARE = 1 / 6
"""No trial takes more of the time that is left."""


@dataclass(frozen=True, eq=False)
class Purchase:
    price: int
    counts: Ints
    places: Ints


class Search:
    """For one cluster, or for several that share a limited stock."""

    def __init__(self, room: Showroom, most: Sequence[int | None], least: int) -> None:
        self.room, self._most, self._least = room, most, least
        self._is_vast = len(room.model) > MOST_KINDS and len(np.unique(room.role)) > 1
        self._counted = room.without_roles() if self._is_vast else room
        self._program = Program(self._counted, most, least)
        self.best: Purchase | None = None
        self.bound: float = 0
        self._impossible: list[Ints] = []
        self._singles: dict[int, Purchase | None] = {}
        self._is_monotone = _is_monotone(room)

    def start(self, patience: float) -> None:
        """A first answer, with the model that promises most. That takes no integer program."""
        if len(np.unique(self.room.role)) == 1:
            model = min(self.room.model.tolist(), key=lambda it: self.single_bound(it, 0))
            self._descend(self.room.model == model, None, 1, (0, patience))

    def mix(self, deadline: float, patience: float) -> None:
        """Without any answer by the `deadline`, it goes on until `patience`."""
        self._raise_bound(max((deadline - time.monotonic()) / 2, FEWEST_SECONDS))
        every = np.ones(len(self.room.model), bool)
        if self.bound < math.inf:
            self._find(every, self.best, (deadline, patience))
        for retry in range(RETRIES + 1) if self.best and not self._is_vast else ():
            if self.best and self.bound < self.best.price and time.monotonic() < deadline:
                self._raise_bound(deadline - time.monotonic())
            if retry < RETRIES:
                self._descend(every, self.best, RETRY_FACTOR ** (retry + 1), (deadline, patience))

    def single(self, model: int, deadline: float, patience: float) -> Purchase | None:
        if model not in self._singles:
            is_alone = self.best and {*self.room.model[self.best.counts > 0]} == {model}
            kinds = self.room.model == model
            self._singles[model] = (
                self.best if is_alone else self._find(kinds, None, (deadline, patience))
            )
        return self._singles[model]

    def single_bound(self, model: int, seconds: float) -> float:
        return self._program.cheapest(self._counted.model == model, 0, [], math.inf, seconds)[1]

    def _raise_bound(self, seconds: float) -> None:
        below, every = self.best.price if self.best else math.inf, self._counted.model >= 0
        found = self._program.cheapest(every, 0, self._impossible, below, seconds)[1]
        self.bound = max(self.bound, found)

    def _find(
        self, kinds: Mask, best: Purchase | None, ends: tuple[float, float]
    ) -> Purchase | None:
        """Where machines have several roles, a renewal gives the first answer."""
        now = time.monotonic()
        if len(np.unique(self.room.role)) > len(np.unique(self.room.cluster)) and now < ends[1]:
            best = self._renew(kinds, ends[0] if self._is_vast else now + (ends[0] - now) / 3)
        return best if self._is_vast else self._descend(kinds, best, 1, ends)

    def _renew(self, kinds: Mask, deadline: float) -> Purchase | None:
        """Each round starts from the one before, whose machines may now be smaller."""
        renewal, best = Renewal(self.room, kinds, self._least), None
        roles, places = self.room.role_today, self.room.place_today
        for left in range(RENEWALS, 0, -1):
            began = time.monotonic()
            seconds = max((deadline - began) / (left + 1), FEWEST_SECONDS)
            evaluations = RENEWAL_EVALUATIONS * max(len(places), FEWEST_PROCESSES)
            found = renewal.packed(roles, places, Effort(seconds, evaluations, left, None, True))
            if found is None:
                break
            counts, places = found
            roles = np.repeat(self.room.role, counts)[places]
            taken = np.bincount(self.room.model, counts, len(self._most))
            if all(it is None or it >= count for it, count in zip(self._most, taken, strict=True)):
                best = min(
                    filter(None, [best, self._record(counts, places)]), key=attrgetter("price")
                )
            if 2 * time.monotonic() - began > deadline or (best and best.price <= self.bound):
                break
        return best

    def _record(self, counts: Ints, places: Ints) -> Purchase:
        price = int(counts @ self.room.instance.running_cost)
        found = Purchase(price, counts, places[: len(self.room.home_cluster)])
        if self.best is None or price < self.best.price:
            self.best = found
        return found

    def _descend(
        self, kinds: Mask, best: Purchase | None, factor: int, ends: tuple[float, float]
    ) -> Purchase | None:
        """The margin above the needs rises after a failure, and falls after a success."""
        failed, margin, enough = list(self._impossible), 0.0, math.inf
        workloads = len(self.room.home_cluster)
        evaluations = factor * EVALUATIONS_A_PROCESS * max(workloads, FEWEST_PROCESSES)
        while (left := ends[best is None] - time.monotonic()) > 0 and margin < WIDEST_MARGIN:
            below, seconds = best.price if best else math.inf, left * TRIAL_SHARE
            if below <= self.bound:
                break
            counts, _ = self._program.cheapest(kinds, margin, failed, below, seconds)
            if counts is None and not margin:
                break
            places, is_proved = None, False
            if counts is not None:
                effort = Effort(seconds, evaluations, len(failed) + 1, None, is_default=True)
                places, is_proved = place(self.room.fleet(counts), effort)
            if counts is not None and places is None:
                failed.append(counts)
                self._impossible += [counts] * (is_proved and self._is_monotone)
                margin = min(max(3 * margin, 4 * FINEST_MARGIN), (margin + enough) / 2)
                continue
            if counts is not None and places is not None:
                best = self._record(counts, places)
            enough, margin = margin, margin / 2 if margin >= 2 * FINEST_MARGIN else 0
        return best


def _is_monotone(room: Showroom) -> bool:
    """Whether what holds the workloads still does with a machine more. An empty machine widens a
    skew, and its daemons may break a rule."""
    instance = room.instance
    return not (instance.dependencies.size and instance.daemon.any()) and not any(
        it.kind == "skew" or instance.daemon[[*it.members, *it.others]].any()
        for it in instance.groups
    )
