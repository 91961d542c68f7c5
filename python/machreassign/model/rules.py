"""An operator's limits on what may move."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.instance import Instance


@dataclass(frozen=True, init=False)
class Rules:
    """At most `max_moves` processes move, `pinned` ones never do, `drained` machines end empty.

    Processes and machines are given by index, or by name if the instance has names.
    """

    max_moves: int | None
    pinned: tuple[int | str, ...]
    drained: tuple[int | str, ...]

    def __init__(
        self,
        max_moves: int | None = None,
        pinned: Iterable[int | str] = (),
        drained: Iterable[int | str] = (),
    ) -> None:
        if max_moves is not None:
            max_moves = arguments.whole_number("max_moves", max_moves)
        vars(self).update(
            max_moves=max_moves, pinned=_items("pinned", pinned), drained=_items("drained", drained)
        )


@dataclass(frozen=True)
class Limits:
    """Rules applied to one instance, with the instance's own pins."""

    max_moves: int | None
    pinned: NDArray[np.bool_]
    drained: NDArray[np.bool_]

    @classmethod
    def of(cls, instance: Instance, rules: Rules | None) -> Limits:
        rules = Rules() if rules is None else rules
        arguments.instance_of("rules", rules, Rules)
        pinned = _mask("pinned", rules.pinned, "process", len(instance.assignment), instance)
        drained = _mask("drained", rules.drained, "machine", len(instance.capacity), instance)
        return cls(rules.max_moves, pinned | instance.pinned, drained)


def _items(name: str, items: Iterable[int | str]) -> tuple[int | str, ...]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"{name}: expected a list of indices or names; found {items!r}")
    items = tuple(items)
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise InputError(
            f"{name}: expected indices or names; found true and false. "
            "For a mask, give numpy.flatnonzero(mask)"
        )
    return tuple(
        str(item) if isinstance(item, str) else arguments.whole_number(name, item) for item in items
    )


def _mask(
    name: str, items: tuple[int | str, ...], kind: str, count: int, instance: Instance
) -> NDArray[np.bool_]:
    mask = np.zeros(count, bool)
    names = instance._labels.names.get(kind, ()) if items else ()
    indices = {known: index for index, known in enumerate(names)}
    for item in items:
        index = indices.get(item, count) if isinstance(item, str) else item
        if index >= count:
            hint = "" if isinstance(item, str) else f"; indices run from 0 to {count - 1}"
            raise InputError(f"{name}: there is no {kind} {item!r}{hint}")
        mask[index] = True
    return mask
