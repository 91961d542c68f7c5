"""All that the solver's public classes ask of the fleet tools. See `model/upper_layers.py`."""

from collections.abc import Sequence
from typing import Any

from machreassign.fleet.facts.stored import (
    with_origins_by_name,
    with_pickled_facts,
    with_stored_facts,
)
from machreassign.model.arguments import PathLike
from machreassign.model.instance import Instance
from machreassign.model.result import Result

__all__ = [
    "read_export",
    "summary",
    "with_origins_by_name",
    "with_pickled_facts",
    "with_stored_facts",
]


def read_export(paths: Sequence[PathLike], format: str | None, **options: Any) -> Instance:
    # Reading tables has no time to spare for importing the platforms.
    from machreassign.fleet.platforms.importing import read_instance

    return read_instance(paths, format, **options)


def summary(result: Result) -> str:
    from machreassign.fleet.explain.summary import summary

    return summary(result)
