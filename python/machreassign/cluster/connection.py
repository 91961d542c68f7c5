"""Reaching a Dask cluster whose workers can do our work."""

from __future__ import annotations

import contextlib
import logging
import warnings
from typing import Any

from machreassign import __version__
from machreassign.errors import InputError

TIMEOUT_SECONDS = 4


def connect(address: str) -> Any:
    """A Dask client, which the caller closes."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which comes with the `dask` extra: "
            'run pip install ".[dask]" in the project\'s folder, or pip install distributed'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")
    try:
        client = distributed.Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    try:
        ready_workers(client)
    except BaseException:
        client.close()
        raise
    return client


def ready_workers(client: Any) -> list[str]:
    """The addresses of the workers, once all are known to have this version of the package."""

    # Being local, this function travels as code, so it runs where the package is missing too.
    def installed_version() -> str:
        try:
            import machreassign
        except ImportError:
            return "none"
        return machreassign.__version__

    if not client.nthreads():
        with contextlib.suppress(TimeoutError):
            client.wait_for_workers(1, timeout=TIMEOUT_SECONDS)
    versions: dict[str, str] = client.run(installed_version, on_error="ignore")
    if not versions:
        raise InputError(f"{client.scheduler.address}: the scheduler has no worker")
    for worker, version in versions.items():
        require_version(__version__, version, worker)
    return sorted(versions)


def require_version(expected: str, found: str, worker: str) -> None:
    if found != expected:
        raise InputError(
            f"worker {worker}: expected version {expected} of machreassign; found {found}"
        )
