"""Finding the prices on each machine. `checker/proofs/by_prices.py` says what they mean.

The core adjusts the prices in *sweeps* over all processes. A *descent* is a series of sweeps whose
pace slows down. An *appraisal* estimates the bound that the present prices give.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from machreassign.bounds.relaxation import Relaxation, Table
from machreassign.model.derived import move_matrix_of
from machreassign.model.rules import Limits

FIRST_PACE = 1.0
LAST_PACE = 0.03
"""Of a descent. A fast pace finds the size of the prices, and a slow one their digits."""
FIRST_SWEEPS = 200
"""The length of the first descent. A short one gives a bound soon, and a rough one."""
GROWTH = 4
"""Each descent is so many times longer than the last."""
SHORT_SWEEPS = 3200
"""A descent up to this length may gain nothing by chance, so it is never the last."""
LAST_GAIN = 0.002
"""A longer descent that gains less than this share is the last."""
MOST_APPRAISALS = 100
"""In a descent. More catch better prices, and take time from the sweeps."""
APPRAISING = 0.25
"""The largest share of the time that goes to appraisals."""
FAST_BITS = 61
"""The checker is fastest if no charge has more bits than this."""
COARSEST_SCALE_BITS = 20
FINEST_SCALE_BITS = 32
"""A coarser scale would lose some of the bound, and a finer one only lengthen the certificate."""


class Pricing:
    """Keeps the best prices that have been found so far."""

    def __init__(self, limits: Limits) -> None:
        self._instance = limits.instance
        relaxation = Relaxation(limits)
        self._relaxation = relaxation
        self._core = relaxation.in_core()
        machine_count, resource_count = self._instance.capacity.shape
        row_count = len(relaxation.weights) + 2 * resource_count
        self._prices = np.zeros(machine_count * row_count, np.float32)
        self.value = 0.0
        """What the best prices are estimated to add to the aggregate bound."""
        charged_in_full = np.where(relaxation.counts_down, relaxation.weights, 0)
        self.aggregate_charges = relaxation.towards_thresholds @ charged_in_full
        """What each process adds to the aggregate bound."""
        self.further_charges = np.zeros(len(self._instance.assignment), np.float32)
        """What it pays beyond that, at the best prices."""

    def improve(self, deadline: float, threads: int, is_over: Callable[[], bool]) -> None:
        """Make ever longer descents, until they stop gaining."""
        sweeps = FIRST_SWEEPS
        while time.monotonic() < deadline and not is_over():
            before = self.value
            self.descend(sweeps, deadline, threads, is_over)
            if sweeps > SHORT_SWEEPS and self.value <= before * (1 + LAST_GAIN):
                return
            sweeps *= GROWTH

    def descend(
        self, sweeps: int, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> None:
        """One descent. If the time is too short for so many sweeps, it slows down sooner."""
        started = time.monotonic()
        seconds = max(deadline - started, 1e-9)
        next_appraisal = started
        swept = 0
        progress = 0.0
        while progress < 1 and not is_over():
            self._core.sweep(FIRST_PACE * (LAST_PACE / FIRST_PACE) ** progress)
            swept += 1
            now = time.monotonic()
            progress = max(swept / sweeps, (now - started) / seconds)
            is_due = now >= next_appraisal and swept % (sweeps // MOST_APPRAISALS) == 0
            if is_due or progress >= 1:
                self._appraise(threads)
                next_appraisal = now + (time.monotonic() - now) / APPRAISING

    def _appraise(self, threads: int) -> None:
        value, (prices, further_charges) = self._core.appraise(threads)
        if value > self.value:
            self.value = value
            self._prices = prices
            self.further_charges = further_charges

    def evidence(self) -> dict[str, Any]:
        """The best prices as whole numbers. A table that is all zero is left out."""
        instance = self._instance
        relaxation = self._relaxation
        machine_count, resource_count = instance.capacity.shape
        threshold_count = len(relaxation.weights)
        prices = self._prices.astype(float).reshape(machine_count, -1)
        block_ends = [threshold_count, threshold_count + resource_count]
        blocks = np.hsplit(prices, block_ends)
        scale = self._scale(highest_capacity_price=blocks[-1].max())
        thresholds, excess, capacity = (_whole(block * scale) for block in blocks)

        weights = relaxation.weights.astype(object) * scale
        thresholds = np.minimum(thresholds, weights)
        thresholds = np.where(relaxation.counts_down, weights - thresholds, thresholds)
        load, balance = np.hsplit(thresholds, [resource_count])
        tables = {
            "load": np.minimum(load, weights[:resource_count] - excess),
            "balance": balance,
            "excess": excess,
            "capacity": np.where(instance.transient, 0, capacity),
            "transient": np.where(instance.transient, capacity, 0),
        }
        listed = {name: table.tolist() for name, table in tables.items() if table.any()}
        return {"scale": scale, **listed}

    def _scale(self, highest_capacity_price: float) -> int:
        """The finest scale at which the largest charge suits the checker's fast arithmetic."""
        instance = self._instance
        relaxation = self._relaxation
        largest_amounts = abs(relaxation.towards_thresholds).max(axis=0)
        _, _, targets, _ = instance.balance.T
        for_resources = (relaxation.weights + highest_capacity_price) @ (largest_amounts + 1.0)
        farthest = float(move_matrix_of(instance).table.max())
        largest_charge = for_resources * (2 + targets.max(initial=0))
        largest_charge += instance.machine_move_weight * (farthest + 1)
        bits = FAST_BITS - np.log2(largest_charge + 1)
        return 1 << int(np.clip(bits, COARSEST_SCALE_BITS, FINEST_SCALE_BITS))


def _whole(prices: Table) -> Table:
    """Rounded down to Python integers, which have no largest value."""
    rounded = np.array([int(price) for price in prices.flat], object)
    return rounded.reshape(prices.shape)
