"""Names and flags as every table writes them."""

from collections.abc import Iterable

from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance


def names_of(instance: Instance, kind: str, count: int) -> list[str]:
    """Things without names get them from their numbers."""
    names = labels_of(instance).names.get(kind)
    return list(names) if names else [f"{kind}-{index}" for index in range(count)]


def claim_name(name: str, taken: set[str]) -> str:
    """The name, with as many underscores as make it new. It is added to `taken`."""
    while not name or name in taken:
        name += "_"
    taken.add(name)
    return name


def flag_cells(flags: Iterable[bool]) -> list[str]:
    return ["yes" if flag else "no" for flag in flags]
