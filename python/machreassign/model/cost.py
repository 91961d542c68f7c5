"""The five costs of an assignment."""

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

    def __post_init__(self) -> None:
        moves = self.process_move + self.service_move + self.machine_move
        object.__setattr__(self, "total", self.load + self.balance + moves)
