"""Sets of machines, or of other numbered things, as integers with one bit for each member.

A large export needs millions of unions and intersections, and an integer makes each in one step.
"""

from collections.abc import Iterable, Iterator


def where(flags: Iterable[object]) -> int:
    """The set of the indices whose flag is true."""
    digits = "".join("1" if flag else "0" for flag in flags)
    return int(digits[::-1] or "0", 2)


def set_of(indices: Iterable[int]) -> int:
    return sum(1 << index for index in set(indices))


def first_indices(count: int) -> int:
    """The set of all the indices below `count`."""
    return (1 << count) - 1


def contains(bits: int, index: int) -> bool:
    return bool(bits >> index & 1)


def lowest_member(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def members_of(bits: int) -> Iterator[int]:
    """The indices in a set, in rising order."""
    if not bits:
        return
    # Most sets are a few neighbouring bits of a very long number, so its zeros are cut off first.
    lowest = lowest_member(bits)
    digits = f"{bits >> lowest:b}"[::-1]
    offset = 0
    while offset >= 0:
        yield lowest + offset
        offset = digits.find("1", offset + 1)
