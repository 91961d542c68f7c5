"""Tiny fleets, against a search of every schedule that shares no code with `roll`."""

import itertools
import math

import numpy as np
import pytest

import machreassign as mr


def tiny_fleet(seed, machines, processes, survive):
    random = np.random.default_rng(seed)
    while True:
        capacity = random.integers(6, 15, (machines, 2))
        fleet = mr.Instance(
            capacity=capacity,
            requirement=random.integers(1, 6, (processes, 2)),
            assignment=random.integers(0, machines, processes),
            service=np.unique(random.integers(0, 3 * processes, processes), return_inverse=True)[1],
            allowed={0: random.permutation(machines)[:3].tolist()} if seed % 3 == 0 else None,
            quorum=machines // 2 + 1 if seed % 5 == 0 else 0,
            survive=survive,
        )
        verdict = mr.check(fleet, fleet.assignment)
        if verdict.valid and verdict.survives is not False and not verdict.lost:
            return fleet


class Exhaustive:
    def __init__(self, fleet, at_once):
        self.fleet = fleet
        self.machines = range(len(fleet.capacity))
        self.at_once = min(at_once, len(self.machines) - fleet.quorum)
        every = np.array(list(itertools.product(self.machines, repeat=len(fleet.assignment))))
        self.shape = (len(self.machines),) * len(fleet.assignment)
        self.is_on = every[:, :, None] == np.array(self.machines)
        usage = np.einsum("apm,pr->amr", self.is_on, fleet.requirement)
        self.is_valid = (usage <= fleet.capacity).all(axis=(1, 2))
        for service in set(fleet.service.tolist()):
            self.is_valid &= (self.is_on[:, fleet.service == service].sum(axis=1) <= 1).all(axis=1)
        for process, machines in fleet.allowed.items():
            self.is_valid &= np.isin(every[:, process], machines)

    def without(self, out):
        return (self.is_valid & ~self.is_on[:, :, list(out)].any(axis=(1, 2))).reshape(self.shape)

    def usable(self, out):
        """The assignments of a round. One of several machines must survive a further failure."""
        is_usable = self.without(out)
        if not self.fleet.survive or len(out) == 1:
            return is_usable
        if len(self.machines) - len(out) - 1 < self.fleet.quorum:
            return np.zeros_like(is_usable)
        for failed in set(self.machines) - set(out):
            restarts = self.without([*out, failed])
            for axis in range(restarts.ndim):
                np.moveaxis(restarts, axis, 0)[failed] = restarts.any(axis=axis)
            is_usable = is_usable & restarts
        return is_usable

    def best(self, chosen):
        """The fewest rounds, and the fewest moves with so many."""
        start = np.full(self.shape, np.inf)
        start[tuple(self.fleet.assignment)] = 0
        sizes = range(1, self.at_once + 1)
        batches = [frozenset(out) for size in sizes for out in itertools.combinations(chosen, size)]
        usable = {out: self.usable(out) for out in batches}
        reached = {frozenset(): start}
        for rounds in range(1, len(chosen) + 1):
            further = {}
            for done, moves in reached.items():
                for axis in range(moves.ndim):
                    moves = np.minimum(moves, moves.min(axis=axis, keepdims=True) + 1)
                for out in (out for out in batches if not out & done):
                    ends = np.where(usable[out], moves, np.inf)
                    further[done | out] = np.minimum(further.get(done | out, np.inf), ends)
            reached = further
            if (fewest := np.min(reached.get(frozenset(chosen), np.inf))) < math.inf:
                return rounds, int(fewest)
        return None


def compare(seed, machines, processes, survive):
    fleet = tiny_fleet(seed, machines, processes, survive)
    if survive and fleet.allowed:
        # Where a process has few machines, what one absence puts at risk excuses others too.
        fleet = fleet.replace(allowed=None)
    at_once = 2 if seed % 4 == 0 else machines
    chosen = list(range(machines - 1 if seed % 7 == 0 else machines))
    found = mr.roll(fleet, machines=chosen, at_once=at_once, threads=1)
    best = Exhaustive(fleet, at_once).best(chosen)
    assert (best is None) == bool(found.held), seed
    if best:
        assert (len(found.rounds), found.moved) == best, seed
        assert found.fewest_rounds <= best[0], seed


@pytest.mark.parametrize("seed", range(12))
def test_rounds_and_moves_are_the_fewest(seed):
    compare(seed, machines=4, processes=6, survive=0)


@pytest.mark.parametrize("seed", range(6))
def test_they_are_the_fewest_that_keep_room_for_a_failure(seed):
    compare(seed, machines=5, processes=5, survive=1)


@pytest.mark.slow
@pytest.mark.parametrize("survive", [0, 1])
def test_many_more_fleets(survive):
    for seed in range(100, 120):
        compare(seed, machines=5, processes=6, survive=survive)
