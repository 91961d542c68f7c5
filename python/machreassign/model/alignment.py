"""Arguments that carry labels of their own, as data frames and series do.

Labels that name the same things in another order are followed. Labels that have nothing to do with
each other say nothing, and then the order counts.
"""

import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from machreassign.errors import InputError

Axis: TypeAlias = Sequence[Hashable] | None

SAVED_INDEX = re.compile(r"unnamed:[ _]\d+(\.\d+)*", re.IGNORECASE)
"""What pandas calls the column in which it once saved a frame's index."""


def without_saved_index(name: str, table: Any) -> Any:
    columns = _labels_along(table, 1) or ()
    saved = [column for column in columns if SAVED_INDEX.fullmatch(str(column))]
    if not saved:
        return table
    warnings.warn(f"{name}: ignoring the column {saved[0]!r}, which is a saved index", stacklevel=3)
    return table[[column for column in columns if column not in saved]]


def axis_of(table: Any, dimension: int, names: Any) -> Axis:
    """The labels that the other arguments follow: the table's own, in the order of `names`."""
    own = _labels_along(table, dimension)
    if hasattr(names, "tolist"):
        names = names.tolist()
    if isinstance(names, str) or not isinstance(names, Sequence):
        return own
    if own is None or set(own) == set(names):
        return list(names)
    return own


def aligned(name: str, value: Any, *axes: Axis) -> Any:
    """`value`, with each of its dimensions in the order of that axis."""
    own_axes = [_labels_along(value, dimension) for dimension in range(len(axes))]
    for dimension, (own, wanted) in enumerate(zip(own_axes, axes, strict=True)):
        if own is not None and wanted is not None and _is_out_of_order(own, wanted):
            value = np.take(np.asarray(value), _positions(name, own, wanted), dimension)
    return value


def row_names(table: Any) -> list[str] | None:
    """The labels of a frame's rows, if all of them are words."""
    labels = _labels_along(table, 0) or ()
    names = [label for label in labels if isinstance(label, str)]
    return names if names and len(names) == len(labels) else None


def _is_out_of_order(own: Sequence[Hashable], wanted: Sequence[Hashable]) -> bool:
    """Whether some wanted label stands elsewhere. Labels that only count the rows say nothing."""
    if list(own) == list(range(len(own))):
        return False
    known = set(own)
    pairs = zip(own, wanted, strict=False)
    return any(found != expected and expected in known for found, expected in pairs)


def _positions(name: str, own: Sequence[Hashable], wanted: Sequence[Hashable]) -> list[int]:
    """Where each wanted label stands among a value's own."""
    position_of = {label: position for position, label in enumerate(own)}
    if len(position_of) == len(own) == len(wanted) and set(own) == set(wanted):
        return [position_of[label] for label in wanted]
    unmatched = sorted(map(str, set(own) ^ set(wanted)))
    cause = f"{unmatched[0]!r} is not in both" if unmatched else "some are repeated"
    raise InputError(
        f"{name}: its labels are in another order than those of the other arguments, "
        f"and cannot be matched: {cause}"
    )


def _labels_along(value: Any, dimension: int) -> Axis:
    """The labels of a value's rows, in dimension 0, or of its columns, if it has any."""
    if dimension == 0:
        index = getattr(value, "index", None)
        return index.tolist() if index is not None and hasattr(index, "tolist") else None
    columns = getattr(value, "columns", None)
    return None if columns is None else list(columns)
