"""The user's nouns, and the little grammar that messages need."""

from collections.abc import Iterable
from dataclasses import dataclass

MOST_LISTED = 6


@dataclass(frozen=True)
class Words:
    """What the user calls the problem's things."""

    machine: str = "machine"
    process: str = "process"
    section: str = "pool"
    fleet: str = "fleet"

    @property
    def machines(self) -> str:
        return plural(self.machine)

    @property
    def processes(self) -> str:
        return plural(self.process)


def plural(noun: str) -> str:
    return noun + ("es" if noun.endswith("s") else "s")


def counted(count: int, noun: str) -> str:
    return f"{int(count):,} {noun if count == 1 else plural(noun)}"


def a_few(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    shown = ", ".join(names[:MOST_LISTED])
    if len(names) <= MOST_LISTED:
        return shown
    return f"{shown} and {len(names) - MOST_LISTED:,} more"


def time_share(share: float) -> str:
    """A share that is not zero never reads as zero."""
    if not share:
        return "0%"
    return f"{share:.2%}" if share >= 0.0001 else "under 0.01%"


def opening(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the capitals after the first letter alone."""
    return text[:1].upper() + text[1:]
