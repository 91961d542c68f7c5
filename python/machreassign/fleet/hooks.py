"""All that the solver's public classes ask of the fleet tools. See `model/upper_layers.py`."""

from collections.abc import Sequence
from typing import Any

from machreassign.fleet.facts.stored import (
    with_origins_by_name,
    with_pickled_facts,
    with_stored_facts,
)
from machreassign.fleet.sections import separate_clusters
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.caveat import Caveat, GivenUp
from machreassign.model.instance import Instance
from machreassign.model.result import Result

__all__ = [
    "read_export",
    "separate_clusters",
    "summary",
    "with_origins_by_name",
    "with_pickled_facts",
    "with_stored_facts",
]


def read_export(paths: Sequence[PathLike], format: str | None, **options: Any) -> Instance:
    # Reading tables has no time to spare for importing the platforms.
    from machreassign.fleet.platforms.importing import read_instance

    return read_instance(paths, format, **options)


def survival_caveats(instance: Instance) -> tuple[Caveat, ...]:
    from machreassign.fleet.explain.caveats import survival_caveats

    return survival_caveats(instance)


def given_up_by(instance: Instance, assignment: Ints) -> tuple[GivenUp, ...]:
    from machreassign.fleet.explain.given_up import given_up_by

    return given_up_by(instance, assignment)


def with_caveats(result: Result) -> Result:
    from machreassign.fleet.explain.summary import with_caveats

    return with_caveats(result)


def summary(result: Result) -> str:
    from machreassign.fleet.explain.summary import summary

    return summary(result)
