"""What load adds to the running cost of a machine, as `Instance(curves={...})` takes it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

from machreassign.errors import InputError
from machreassign.model.arguments import Index, Ints
from machreassign.model.millionths import MILLION, millionths, plain_number

Point: TypeAlias = tuple[int, int]
"""A share of the capacity, and what it adds as a share of the running cost, in millionths."""
Points: TypeAlias = tuple[Point, ...]

LARGEST_SHARE = 2
"""Only an overload lies beyond 1, so a larger share is surely a percentage."""
LARGEST_EXTRA = MILLION
FULLEST = 16
"""A machine that holds more than so many times its capacity counts as this full."""


class Curves(Mapping[int | str, tuple[tuple[float, float], ...]]):
    """The checked curves. They read as the mapping that would make them."""

    def __init__(self, points: tuple[Points, ...], names: Sequence[str] | None) -> None:
        self.points = points
        """For each resource its points, or none."""
        self._keys: Sequence[int | str] = names or range(len(points))

    def __getitem__(self, resource: int | str) -> tuple[tuple[float, float], ...]:
        for index, (key, points) in enumerate(zip(self._keys, self.points, strict=True)):
            if points and resource in (index, key):
                return tuple((plain_number(share), plain_number(extra)) for share, extra in points)
        raise KeyError(resource)

    def __iter__(self) -> Iterator[int | str]:
        return (key for key, points in zip(self._keys, self.points, strict=True) if points)

    def __len__(self) -> int:
        return sum(map(bool, self.points))

    def __repr__(self) -> str:
        return repr(dict(self))


def read_curves(value: Any, resources: Index, names: Sequence[str] | None) -> Curves:
    points: list[Points] = [()] * resources.count
    if isinstance(value, Curves) and len(value.points) == resources.count:
        least_extra(value.points, reach=[1] * resources.count)
        return Curves(value.points, names)
    for key, given in curve_mapping(value).items():
        (resource,) = resources.find("curves", [key])
        if points[resource]:
            raise InputError(f"curves[{key!r}]: this resource has a curve already")
        points[resource] = read_curve(f"curves[{key!r}]", given)
    least_extra(points, reach=[1] * resources.count)
    return Curves(tuple(points), names)


def curve_mapping(value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"curves: expected a mapping from resources to lists of points; found {value!r:.60}"
        )
    return value


def read_curve(where: str, value: Any) -> Points:
    pairs = _pairs(where, value)
    points = [
        (
            millionths(f"{where}, a share", share),
            millionths(f"{where}, a cost", extra, least=-LARGEST_EXTRA, most=LARGEST_EXTRA),
        )
        for share, extra in pairs
    ]
    shares = [share for share, _ in points]
    if max(shares) > LARGEST_SHARE * MILLION:
        raise InputError(
            f"{where}: expected shares of the capacity, such as 0.5 for 50%; "
            f"found {plain_number(max(shares))}"
        )
    for earlier, later in pairwise(shares):
        if later <= earlier:
            raise InputError(
                f"{where}: expected shares that rise from point to point; "
                f"found {plain_number(later)} after {plain_number(earlier)}"
            )
    if shares[0]:
        raise InputError(
            f"{where}: expected a first point at the share 0, such as [0, 0]; "
            f"found {plain_number(shares[0])}"
        )
    return _convex(where, points)


def _pairs(where: str, value: Any) -> list[tuple[Any, Any]]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    try:
        pairs = [(share, extra) for share, extra in value] if is_list else []
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) < 2:
        raise InputError(
            f"{where}: expected two or more points [share, cost], such as [[0, 0], [1, 0.5]]; "
            f"found {value!r:.60}"
        )
    return pairs


def _convex(where: str, points: list[Point]) -> Points:
    """Rounding may lift a point of a straight stretch above its neighbours. It is then left out."""
    kept: list[Point] = []
    for x2, y2 in points:
        while len(kept) >= 2:
            (x0, y0), (x1, y1) = kept[-2:]
            # Both are heights above the line from the first to the third, times its width.
            bulge = (y1 - y0) * (x2 - x0) - (y2 - y0) * (x1 - x0)
            by_rounding = (x2 - x0) + abs(y2 - y0)
            if bulge <= 0:
                break
            if bulge > by_rounding:
                raise InputError(
                    f"{where}: expected a convex curve, whose slope never falls; at the share "
                    f"{plain_number(x1)} it falls from {(y1 - y0) / (x1 - x0):g} to "
                    f"{(y2 - y1) / (x2 - x1):g}"
                )
            kept.pop()
        kept.append((x2, y2))
    return tuple(kept)


def extremes(points: Points, reach: int) -> tuple[int, int]:
    """No share from 0 to `reach` adds less than the first, or more than the second."""
    if not points:
        return 0, 0
    end = reach * MILLION
    inside = [extra for share, extra in points if share <= end]
    (x0, y0), (x1, y1) = points[min(len(inside), len(points) - 1) - 1 :][:2]
    at_the_end = y0 + (y1 - y0) * (end - x0) // (x1 - x0)
    return min(*inside, at_the_end), max(*inside, at_the_end)


def least_extra(curves: Sequence[Points], reach: Sequence[int]) -> int:
    """The least that the curves add together, if each resource is used up to its `reach`."""
    least = sum(extremes(points, most)[0] for points, most in zip(curves, reach, strict=True))
    if least < -MILLION:
        raise InputError(
            "curves: expected their lowest points to add up to -1 or more, so that no machine "
            f"costs less than nothing; found {plain_number(least)}"
        )
    return least


def reaches(capacity: Ints, most_held: Ints) -> list[int]:
    """For each resource, a whole share of its capacity that no machine passes."""
    shares = -(-most_held // capacity.clip(min=1)) * (capacity > 0)
    return [min(share, FULLEST) for share in shares.max(axis=0, initial=1).tolist()]
