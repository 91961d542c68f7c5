"""The costs of an assignment."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cost:
    """Weighted costs, and their sum in `total`."""

    load: int
    balance: int
    process_move: int
    service_move: int
    machine_move: int
    total: int = field(init=False)
    unevenness: int = 0
    running: int = 0

    def __post_init__(self) -> None:
        moves = self.process_move + self.service_move + self.machine_move
        machines = self.load + self.balance + self.unevenness + self.running
        object.__setattr__(self, "total", machines + moves)
