"""Describing a set of machines by the labels that they have, as a few named pools."""

from collections.abc import Mapping, Sequence
from itertools import combinations

MOST_KEYS, MOST_POOLS = 3, 32
"""A description with more labels in one name, or with more names, is no easier to read than a
list."""

Classes = Mapping[str, int]
"""The machines that have each value of one label, under a name such as `zone=a`."""


def described(machines: int, labels: Sequence[Classes]) -> dict[int, str] | None:
    """Pools that make up exactly these machines, by the fewest labels that can."""
    touched = [{name: it for name, it in each.items() if it & machines} for each in labels]
    touched.sort(key=len)
    for count in range(1, MOST_KEYS + 1):
        for chosen in combinations(touched, count):
            pools: dict[int, str] = {}
            if _split(machines, -1, (), chosen, pools):
                return pools
    return None


def _split(
    machines: int,
    within: int,
    names: tuple[str, ...],
    labels: tuple[Classes, ...],
    pools: dict[int, str],
) -> bool:
    for name, having in labels[0].items():
        pool = within & having
        if (inside := pool & machines) == pool != 0:
            pools[pool] = "&".join((*names, name))
        elif inside and not (
            labels[1:] and _split(machines, pool, (*names, name), labels[1:], pools)
        ):
            return False
    return len(pools) <= MOST_POOLS
