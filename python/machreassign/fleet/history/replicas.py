"""A history belongs to the workload, so today's replicas take over from those that are gone."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.series.points import Table


def inherited(present: Table, gone: Table) -> Table:
    """The series of today's replicas. At a moment that one lacks, it takes the highest of the gone
    ones that is not yet taken, or else the mean of all that ran."""
    is_missing = np.isnan(present)
    if not is_missing.any():
        return present
    everyone = np.vstack([present, gone])
    running = np.count_nonzero(~np.isnan(everyone), axis=0)
    means = np.nansum(everyone, axis=0) / np.where(running, running, np.nan)
    # Sorting puts NaN last, and a row of it stands for all further ones.
    highest_first = np.vstack([-np.sort(-gone, axis=0), np.full_like(present[:1], np.nan)])
    turns = np.clip(np.cumsum(is_missing, axis=0) - 1, 0, len(gone))
    taken = np.take_along_axis(highest_first, turns, axis=0)
    return np.where(is_missing, np.where(np.isnan(taken), means, taken), present).astype(np.float32)


def replica_counts(table: Table, versions: Sequence[str]) -> NDArray[np.int64]:
    """How many replicas the workload had at each moment. A replica and its successor overlap for a
    while, so only those of one version count, and none at its last moment."""
    is_measured = ~np.isnan(table)
    stays = is_measured.copy()
    stays[:, :-1] &= is_measured[:, 1:]
    _, version_of = np.unique(versions, return_inverse=True)
    counts = [stays[version_of == version].sum(axis=0) for version in range(version_of.max() + 1)]
    most: NDArray[np.int64] = np.max(counts, axis=0)
    return most


def with_work_of_all(series: Table, everyone: Table, is_larger: NDArray[np.bool_]) -> Table:
    """At the moments when the workload was larger, today's replicas share the others' use."""
    surplus = np.maximum(np.nansum(everyone, axis=0) - np.nansum(series, axis=0), 0)
    return (series + np.where(is_larger, surplus / len(series), 0)).astype(np.float32)
