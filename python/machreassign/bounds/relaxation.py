"""The linear relaxation of the goal `relieve`, in the form that the core solves.

Each machine has the same *rows*, which are the things that get a price. They come in three blocks:

1. the thresholds, past which a cost begins: each safety capacity, and then each balance;
2. for each resource, the excess that the machine has at the start;
3. each capacity.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.checker.placement import Placement
from machreassign.model.derived import homes_of, move_matrix_of
from machreassign.model.native import native_of, words
from machreassign.model.rules import Limits

Table = NDArray[Any]

LEAST_PRICE = 0.3
"""What a mean process pays at first for a row, in moves. More moves prices faster, less finely."""
DEAREST_EXCESS = 10
"""The highest price of a machine's whole excess, in the dearest moves. The load has the rest of
the weight, so more for one leaves less for the other."""
DEAREST_CAPACITY = 1e3
"""The highest price of a capacity, in the largest weights. It only keeps the prices finite."""


@dataclass(frozen=True)
class _Block:
    """Rows of one kind. Each of them is a column of these tables."""

    as_guest: Table
    at_home: Table
    """What each process takes of a row on another machine, and on its own."""
    excess: Table
    """How far each machine is above the row's limit at the start."""
    highest: Table
    """The highest price on each machine."""
    grain: Table
    """On each machine, the size of the processes that settle the price."""


class Relaxation:
    def __init__(self, limits: Limits) -> None:
        instance = limits.instance
        self._limits = limits
        self._instance = instance
        self._usage = Placement(instance, instance.assignment).usage
        self._amounts = instance.requirement.astype(float)
        self._free = (instance.capacity - self._usage).astype(float)
        self._is_up = (instance.availability != "down")[:, None]

        first, second, target, balance_weight = instance.balance.T
        self.weights = np.append(instance.load_weight, balance_weight)
        """The weight of each threshold."""
        imbalances = self._amounts[:, second] - target * self._amounts[:, first]
        self.towards_thresholds = np.column_stack([self._amounts, imbalances])
        """How far each process takes a machine towards each threshold."""
        past_safety = self._usage - instance.safety_capacity
        past_balance = target * self._free[:, first] - self._free[:, second]
        self._past_thresholds = np.column_stack([past_safety, past_balance]) * self._is_up
        is_fleet_past = self._past_thresholds.sum(axis=0) > 0
        self.counts_down = is_fleet_past & (homes_of(instance) >= 0).all()
        """Where the whole fleet is past a threshold, the aggregate bound charges its whole weight.
        The row is then turned round, so that its price counts down from the weight."""

        own_costs = instance.process_move_weight * instance.process_move_cost
        farthest = float(move_matrix_of(instance).table.max(initial=0))
        self._dearest_move = own_costs.max(initial=0) + instance.machine_move_weight * farthest
        self._usual_move = float(own_costs.mean()) or self._dearest_move or 1

    def in_core(self) -> _core.Relaxation:
        excesses = self._excess_block()
        blocks = [self._threshold_block(excesses), excesses, self._capacity_block()]
        highest = np.column_stack([block.highest for block in blocks])
        grain = np.maximum(np.column_stack([block.grain for block in blocks]), 1)
        tables = {
            "as_guest": np.column_stack([block.as_guest for block in blocks]),
            "at_home": np.column_stack([block.at_home for block in blocks]),
            "excess": np.column_stack([block.excess for block in blocks]),
            "highest": highest,
            "grain": grain,
            "least_price": np.where(highest > 0, LEAST_PRICE * self._usual_move / grain, 0),
        }
        instance = self._instance
        held = np.where(instance.transient, self._usage, 0)
        fields = {name: table.astype(np.float32).ravel() for name, table in tables.items()}
        room = words(np.maximum(instance.capacity - held, 0))
        return _core.Relaxation(
            native_of(instance), {**fields, "room": room, "pinned": self._limits.pinned}
        )

    def _threshold_block(self, excesses: _Block) -> _Block:
        signs = np.where(self.counts_down, -1, 1)
        resource_count = self._amounts.shape[1]
        highest = self.weights.astype(float) * self._is_up
        highest[:, :resource_count] -= excesses.highest
        return _Block(
            as_guest=self.towards_thresholds * signs,
            at_home=self.towards_thresholds * signs,
            excess=self._past_thresholds * signs,
            highest=highest,
            grain=self._grain_of(abs(self.towards_thresholds)),
        )

    def _excess_block(self) -> _Block:
        """Only a machine's own processes count here, each for no more than the whole excess."""
        instance = self._instance
        resource_count = self._amounts.shape[1]
        excess = np.maximum(self._past_thresholds[:, :resource_count], 0)
        excess[:, self.counts_down[:resource_count]] = 0
        worth_moving = DEAREST_EXCESS * self._dearest_move / np.maximum(excess, 1)
        return _Block(
            as_guest=np.zeros_like(self._amounts),
            at_home=np.minimum(self._amounts, excess[homes_of(instance)]),
            excess=excess,
            highest=np.where(excess > 0, np.minimum(instance.load_weight / 2, worth_moving), 0),
            grain=np.minimum(self._grain_of(self._amounts), excess),
        )

    def _capacity_block(self) -> _Block:
        """A process frees no transient resource by leaving, so at home it takes none of the row."""
        highest = DEAREST_CAPACITY * max(self.weights.max(), self._dearest_move, 1)
        return _Block(
            as_guest=self._amounts,
            at_home=np.where(self._instance.transient, 0, self._amounts),
            excess=-self._free,
            highest=np.full(self._free.shape, highest),
            grain=self._grain_of(self._amounts),
        )

    def _grain_of(self, sizes: Table) -> Table:
        """Sizes have heavy tails, so the mean size, weighted by size, is what settles a price."""
        weighted_mean = (sizes**2).sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
        return np.tile(weighted_mean, (len(self._free), 1))
