"""Describing a set of machines by the labels that they have, as a few named pools."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from machreassign.fleet.platforms.inventory import EVERYWHERE

MOST_KEYS = 3
MOST_POOLS = 32
"""A description with more labels in one name, or with more names, is no easier to read than a
list."""

Label = Mapping[str, int]
"""The machines that have each value of one label, under a name such as `zone=a`."""


def described(machines: int, labels: Sequence[Label]) -> dict[int, str] | None:
    """Pools that make up exactly these machines, by the fewest labels that can."""
    relevant = [
        {name: having for name, having in label.items() if having & machines} for label in labels
    ]
    relevant.sort(key=len)
    for count in range(1, MOST_KEYS + 1):
        for chosen in combinations(relevant, count):
            pools: dict[int, str] = {}
            if _split(machines, chosen, pools, within=EVERYWHERE, names=()):
                return pools
    return None


def _split(
    machines: int,
    labels: tuple[Label, ...],
    pools: dict[int, str],
    *,
    within: int,
    names: tuple[str, ...],
) -> bool:
    """Splits `within`, which `names` describe, by each label in turn, and adds to `pools` the
    parts that lie wholly among `machines`. It fails if a part is still mixed after the last label.
    """
    further_labels = labels[1:]
    for name, having in labels[0].items():
        part = within & having
        inside = part & machines
        if not inside:
            continue
        if inside == part:
            pools[part] = "&".join((*names, name))
            continue
        if not further_labels:
            return False
        if not _split(machines, further_labels, pools, within=part, names=(*names, name)):
            return False
    return len(pools) <= MOST_POOLS
