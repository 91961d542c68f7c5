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
    columns = _axes(table)[1:]
    saved = [it for axis in columns for it in axis or () if SAVED_INDEX.fullmatch(str(it))]
    if not saved:
        return table
    warnings.warn(f"{name}: ignoring the column {saved[0]!r}, which is a saved index", stacklevel=3)
    return table[[column for column in table.columns if column not in saved]]


def axis_of(table: Any, dimension: int, names: Any) -> Axis:
    """The labels that the other arguments follow: the table's own, in the order of `names`."""
    axes = _axes(table)
    own = axes[dimension] if dimension < len(axes) else None
    if isinstance(names, str) or not isinstance(names, Sequence | np.ndarray):
        names = names.tolist() if hasattr(names, "tolist") else None
    return list(names) if names is not None and (own is None or set(own) == set(names)) else own


def aligned(name: str, value: Any, *axes: Axis) -> Any:
    for dimension, (own, wanted) in enumerate(zip(_axes(value), axes, strict=False)):
        if own is None or wanted is None or list(own) == list(range(len(own))):
            continue
        place = {label: at for at, label in enumerate(own)}
        if all(one == other or other not in place for one, other in zip(own, wanted, strict=False)):
            continue
        if len(place) != len(own) or len(own) != len(wanted) or set(own) != set(wanted):
            odd = sorted(map(str, set(own) ^ set(wanted)))
            cause = f"{odd[0]!r} is not in both" if odd else "some are repeated"
            raise InputError(
                f"{name}: its labels are in another order than those of the other arguments, "
                f"and cannot be matched: {cause}"
            )
        value = np.take(np.asarray(value), [place[label] for label in wanted], dimension)
    return value


def _axes(value: Any) -> list[Axis]:
    """The labels of the rows, and of the columns if it is a frame."""
    index = getattr(value, "index", None)
    rows = index.tolist() if index is not None and hasattr(index, "tolist") else None
    columns = getattr(value, "columns", None)
    return [rows] if columns is None else [rows, list(columns)]
