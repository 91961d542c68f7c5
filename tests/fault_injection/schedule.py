"""What a seed stands for. The scheduler breaks its ties at random, so the pods' nodes may vary."""

from dataclasses import dataclass
from random import Random

from fault_injection.faults import FAULTS, NEED_A_RUN

KINDS = (*FAULTS, None)
"""Seeds take these in turn for their first fault. None is a run in a healthy cluster."""
BRIEF_SECONDS = 3
"""A brief fault ends within the command's timeout, so that the run may go on after it."""
TIMEOUT_SECONDS = 5
"""Less shortens the schedules, and on a busy machine stops more runs before their fault."""
HEALTHY_TIMEOUT_SECONDS = 60
SHRUNK_SHARE = 0.15
"""More schedules with a shrunk pod leave fewer whose plan gets as far as their faults."""


@dataclass(frozen=True)
class Injection:
    fault: str
    after: str
    """It counts each `eviction`, or each `change` of any kind."""
    count: int
    """With 0, the fault comes between the export and the run."""
    seconds: float | None = None
    """None lasts until the last command has ended."""

    def __str__(self):
        moment = f"after {self.after} {self.count}" if self.count else "before the run"
        return f"{self.fault} {moment}" + (f" for {self.seconds} s" if self.seconds else "")


@dataclass(frozen=True)
class Schedule:
    seed: int
    steer: str
    goal: str
    """`pack`, or `drain` for two nodes."""
    at_once: int
    injections: tuple[Injection, ...]
    commands: tuple[str, ...]
    """Each is `preview`, `apply` or `cleanup`. Faults are injected into the first `apply`."""
    has_shrunk_pod: bool
    """Whether a pod was resized in place, so that its replacement is far larger."""

    @classmethod
    def of(cls, seed):
        random = Random(seed)
        round_number, place = divmod(seed, len(KINDS))
        injections = tuple(_injection(name, random) for name in _faults(KINDS[place], random))
        preview = ["preview"] if any(each.count == 0 for each in injections) else []
        sequel = random.choice([[], ["apply"], ["apply"], ["cleanup"]])
        return cls(
            seed=seed,
            steer=("taint", "gate")[(round_number + place) % 2],
            goal=random.choice(["pack", "drain"]),
            at_once=random.choice([1, 3, 10]),
            injections=injections,
            commands=(*preview, "apply", *sequel),
            has_shrunk_pod=bool(injections) and random.random() < SHRUNK_SHARE,
        )

    @property
    def timeout(self):
        return TIMEOUT_SECONDS if self.injections else HEALTHY_TIMEOUT_SECONDS

    def __str__(self):
        faults = ", ".join(map(str, self.injections)) or "no fault"
        if self.has_shrunk_pod:
            faults += ", a shrunk pod"
        return (
            f"Seed {self.seed}: {self.goal} by {self.steer}, {self.at_once} at once; {faults}; "
            f"{', '.join(self.commands)}"
        )


def _faults(first, random):
    if first is None:
        return []
    others = [name for name in FAULTS if name != first]
    return [first, *random.sample(others, random.choice([0, 1, 1, 2]))]


def _injection(fault, random):
    moments = [("eviction", count) for count in (1, 1, 1, 2, 2, 3)]
    moments += [("change", random.randint(1, 8)), ("change", random.randint(9, 24))]
    if fault not in NEED_A_RUN:
        moments.append(("change", 0))
    after, count = random.choice(moments)
    seconds = random.choice([None, None, BRIEF_SECONDS]) if count else None
    return Injection(fault, after, count, seconds)
