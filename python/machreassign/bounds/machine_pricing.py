"""The prices of the linear relaxation. See `checker/proofs/by_prices.py` for what they mean."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from machreassign import _core
from machreassign.checker.placement import Placement
from machreassign.model.derived import homes_of, move_matrix_of
from machreassign.model.native import native_of, words
from machreassign.model.rules import Limits

PACES = 1.0, 0.03
"""The first and the last of a descent. Faster finds the prices' size, and slower their digits."""
FIRST_SWEEPS = 200
LAST_GAIN = 0.002
"""Each descent is four times longer than the last, until one gains less than this share."""
APPRAISING = 0.25
"""The share of the time that goes to appraisals."""
LEAST_PRICE = 0.3
"""What a mean process pays at first for a row, in moves."""
DEAREST_EXCESS = 10
"""The highest price of a machine's whole excess, in the dearest moves. The load has the rest."""


@dataclass(frozen=True)
class Block:
    """Rows of one kind, each a column of these tables."""

    as_guest: Any
    at_home: Any
    excess: Any
    highest: Any


class Pricing:
    def __init__(self, limits: Limits) -> None:
        self._instance = instance = limits.instance
        amounts, homes = instance.requirement.astype(float), homes_of(instance)
        usage, is_up = (
            Placement(instance, instance.assignment).usage,
            (instance.availability != "down")[:, None],
        )
        first, second, target, weight = instance.balance.T
        spare = (instance.capacity - usage).astype(float)
        hinges = np.column_stack([amounts, amounts[:, second] - target * amounts[:, first]])
        past = (
            np.column_stack(
                [usage - instance.safety_capacity, target * spare[:, first] - spare[:, second]]
            )
            * is_up
        )
        self._weights = np.append(instance.load_weight, weight)
        # Where the whole fleet is past a threshold, prices count down from the weight.
        self._signs = np.where((past.sum(axis=0) > 0) & (homes >= 0).all(), -1, 1)

        own = instance.process_move_weight * instance.process_move_cost
        dearest = own.max(initial=0) + instance.machine_move_weight * float(
            move_matrix_of(instance).table.max(initial=0)
        )
        move = float(own.mean()) or dearest or 1
        resources = amounts.shape[1]
        over = np.maximum(past[:, :resources], 0) * (self._signs[:resources] > 0)
        for_excess = np.minimum(
            instance.load_weight / 2, DEAREST_EXCESS * dearest / np.maximum(over, 1)
        ) * (over > 0)
        highest = np.tile(self._weights.astype(float), (len(past), 1)) * is_up
        highest[:, :resources] -= for_excess
        is_transient = instance.transient
        self._blocks = [
            Block(hinges * self._signs, hinges * self._signs, past * self._signs, highest),
            Block(0 * amounts, np.minimum(amounts, over[homes]), over, for_excess),
            Block(
                amounts,
                amounts * ~is_transient,
                -spare,
                np.full(spare.shape, 1e3 * max(self._weights.max(), dearest, 1)),
            ),
        ]
        rows = {
            name: np.column_stack([vars(it)[name] for it in self._blocks])
            for name in vars(self._blocks[0])
        }
        sizes = np.column_stack([abs(hinges), amounts, amounts])
        # Heavy tails make the mean size, weighted by size, the one that settles a price.
        rows["grain"] = np.tile(
            (sizes**2).sum(axis=0) / np.maximum(sizes.sum(axis=0), 1), (len(past), 1)
        )
        cuts = slice(hinges.shape[1], hinges.shape[1] + resources)
        rows["grain"][:, cuts] = np.minimum(rows["grain"][:, cuts], over)
        rows["grain"] = np.maximum(rows["grain"], 1)
        rows["least_price"] = LEAST_PRICE * move / rows["grain"] * (rows["highest"] > 0)
        fields = {name: it.astype(np.float32).ravel() for name, it in rows.items()}
        room = np.maximum(instance.capacity - usage * is_transient, 0)
        self._relaxation = _core.Relaxation(
            native_of(instance), fields | {"room": words(room), "pinned": limits.pinned}
        )
        self.value, self._prices = 0.0, np.zeros(rows["excess"].size, np.float32)
        """What the best prices are estimated to add to the aggregate bound."""
        self.dues = hinges @ (self._weights * (self._signs < 0))
        """What each process adds to the aggregate bound."""
        self.payments = np.zeros(len(homes), np.float32)
        """What it pays beyond that, at the best prices."""

    def improve(self, deadline: float, threads: int, is_over: Callable[[], bool]) -> None:
        sweeps = FIRST_SWEEPS
        while time.monotonic() < deadline and not is_over():
            before = self.value
            self._descend(sweeps, deadline, threads, is_over)
            if self.value <= before * (1 + LAST_GAIN) and sweeps > 16 * FIRST_SWEEPS:
                return
            sweeps *= 4

    def _descend(
        self, sweeps: int, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> None:
        started = next_appraisal = time.monotonic()
        done, sweep = 0.0, 0
        while done < 1 and not is_over():
            self._relaxation.sweep(PACES[0] * (PACES[1] / PACES[0]) ** done)
            sweep, now = sweep + 1, time.monotonic()
            done = max(sweep / sweeps, (now - started) / max(deadline - started, 1e-9))
            if done >= 1 or (now >= next_appraisal and sweep % (sweeps // 100) == 0):
                value, (prices, payments) = self._relaxation.appraise(threads)
                next_appraisal = now + (time.monotonic() - now) / APPRAISING
                if value > self.value:
                    self.value, self._prices, self.payments = value, prices, payments

    def evidence(self) -> dict[str, Any]:
        """The best prices as whole numbers, as fine as the checker's quick arithmetic allows."""
        instance = self._instance
        machines, resources = instance.capacity.shape
        widths = np.cumsum([it.excess.shape[1] for it in self._blocks])[:-1]
        hinges, excess, capacity = np.hsplit(
            self._prices.astype(float).reshape(machines, -1), widths
        )
        most = np.append(
            instance.requirement.max(axis=0),
            abs(self._blocks[0].as_guest[:, resources:]).max(axis=0),
        )
        dearest = (
            (self._weights + capacity.max())
            @ (most + 1.0)
            * (2 + instance.balance[:, 2].max(initial=0))
        )
        dearest += instance.machine_move_weight * (float(move_matrix_of(instance).table.max()) + 1)
        scale = 2 ** int(np.clip(61 - np.log2(dearest + 1), 20, 32))

        def scaled(prices: Any) -> Any:
            return (
                np.vectorize(int, [object])(prices * scale)
                if prices.size
                else prices.astype(object)
            )

        weights = self._weights.astype(object) * scale
        hinges, excess, capacity = (
            np.minimum(scaled(hinges), weights),
            scaled(excess),
            scaled(capacity),
        )
        hinges = np.where(self._signs > 0, hinges, weights - hinges)
        tables = {
            "load": np.minimum(hinges[:, :resources], weights[:resources] - excess),
            "balance": hinges[:, resources:],
            "excess": excess,
            "capacity": capacity * ~instance.transient,
            "transient": capacity * instance.transient,
        }
        return {"scale": scale} | {name: it.tolist() for name, it in tables.items() if it.any()}
