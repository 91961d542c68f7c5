"""Choosing the track for an executor."""

import sys
from concurrent.futures import Executor
from typing import Any

from machreassign.distributed.pool_track import PoolTrack
from machreassign.distributed.track import Task, Track
from machreassign.errors import InputError


def start_track(executor: object, task: Task, shared: Any, seconds: float | None) -> Track:
    if distributed := sys.modules.get("distributed"):
        # A Dask client's executor wraps the client.
        client = getattr(executor, "_client", executor)
        if isinstance(client, distributed.Client):
            # Dask is an extra.
            from machreassign.distributed.dask_track import DaskTrack

            return DaskTrack(client, task, shared, seconds)
    if isinstance(executor, Executor):
        return PoolTrack(executor, task, shared, seconds)
    raise InputError(
        f"executor: expected a Dask client or a concurrent.futures.Executor; found {executor!r}"
    )
