"""What a platform calls the things that the problem calls machines and processes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    machine: str = "machine"
    process: str = "process"
    section: str = "pool"
    fleet: str = "fleet"
    platform: str = ""
    is_virtual: bool = False

    @property
    def machines(self) -> str:
        return plural(self.machine)

    @property
    def processes(self) -> str:
        return plural(self.process)

    @property
    def has_clusters(self) -> bool:
        """Whether its pools are clusters, which no process leaves."""
        return self.section == "cluster"


def plural(noun: str) -> str:
    return noun + ("es" if noun.endswith("s") else "s")


def counted(count: int, noun: str) -> str:
    return f"{int(count):,} {noun if count == 1 else plural(noun)}"


def opening(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the rest of "VMs" alone."""
    return text[:1].upper() + text[1:]
