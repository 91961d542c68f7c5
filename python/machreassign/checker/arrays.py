"""The few operations on arrays that the checker's files share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints

Flags: TypeAlias = NDArray[np.bool_]

SECOND_BITS = 33
"""The second number of a pair has this many bits, which hold any number of an instance, and -1."""


def pair(first: Ints, second: NDArray[np.signedinteger[Any]] | int) -> Ints:
    """Pack two numbers into one, because NumPy sorts and searches single numbers far faster.

    Pairs sort by their first number and then by their second, which may be -1.
    """
    pairs: Ints = (first << SECOND_BITS) + second + 1
    return pairs


def first_of(pairs: Ints) -> Ints:
    return pairs >> SECOND_BITS


def second_of(pairs: Ints) -> Ints:
    seconds: Ints = (pairs & (2**SECOND_BITS - 1)) - 1
    return seconds


def distinct(pairs: Ints) -> Ints:
    """The pairs in order and without repeats. This is quicker than `np.unique`."""
    ordered = np.sort(pairs)
    return ordered[_is_new(ordered)]


def counted_pairs(pairs: Ints) -> tuple[Ints, Ints]:
    """The same, with how often each occurs."""
    ordered = np.sort(pairs)
    starts = _is_new(ordered).nonzero()[0]
    ends = np.concatenate([starts, [len(ordered)]])[1:]
    return ordered[starts], ends - starts


def _is_new(ordered: Ints) -> Flags:
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return is_new


def is_among(pairs: Ints, ordered: Ints) -> Flags:
    """Whether each of `pairs` is in `ordered`, which is sorted."""
    if not ordered.size:
        return np.zeros(len(pairs), bool)
    nearest = ordered.take(ordered.searchsorted(pairs), mode="clip")
    is_found: Flags = nearest == pairs
    return is_found


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Several ranges in a row. The starts 5 and 20 with the sizes 3 and 2 give 5, 6, 7, 20, 21."""
    starts_in_result = sizes.cumsum() - sizes
    indices: Ints = np.arange(sizes.sum()) + (starts - starts_in_result).repeat(sizes)
    return indices


def cells(is_set: Flags) -> list[list[int]]:
    """The row and the column of each flag that is set. Mostly none is, which is quick to see."""
    return np.argwhere(is_set).tolist() if is_set.any() else []


def sums_by(owners: Ints, values: Ints | Flags, owner_count: int) -> Ints:
    """For each owner, the exact sum of its values. A flag counts as 1 where it is set."""
    sums = np.zeros(owner_count, np.int64)
    np.add.at(sums, owners, values.astype(np.int64, copy=False))
    return sums


def grouped(items: Ints, keys: Ints) -> dict[int, list[int]]:
    """The items that have each key, in their own order."""
    groups: dict[int, list[int]] = {}
    for item, key in zip(items.tolist(), keys.tolist(), strict=True):
        groups.setdefault(key, []).append(item)
    return groups
