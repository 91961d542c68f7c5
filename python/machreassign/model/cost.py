"""The costs of an assignment."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cost:
    """Weighted costs, and their sum in `total`.

    Under the goal `cost`, each counts millionths of the unit of the running costs.
    """

    load: int
    balance: int
    process_move: int
    service_move: int
    machine_move: int
    total: int = field(init=False)
    unevenness: int = 0
    running: int = 0
    traffic: int = 0
    curves: int = 0
    """What the curves add to `running`. It is below zero where they are."""

    def __post_init__(self) -> None:
        moves = self.process_move + self.service_move + self.machine_move
        machines = self.load + self.balance + self.unevenness + self.running + self.curves
        object.__setattr__(self, "total", machines + self.traffic + moves)
