"""How to read the report's table of utilisation."""

from collections.abc import Iterator

from machreassign.fleet.facts import facts_of, measures_of
from machreassign.fleet.facts.measures import UNSIZED
from machreassign.model.derived import labels_of
from machreassign.solver import Placement


def utilisation_notes(after: Placement) -> Iterator[str]:
    instance = after.instance
    facts = facts_of(instance)
    words = labels_of(instance).words
    measures = measures_of(instance)
    subject = "mean counts" if instance.goal == "even" else "mean and the deviation count"
    yield f"The {subject} only the {words.machines} in use."
    if facts.is_virtual:
        yield (
            f"Here, cpu and memory are shares of what a {words.machine} may give out, with its "
            "overcommit."
        )
    if measured := [measure.name for measure in measures if measure.is_measured]:
        yield f"The measured load is {' and '.join(measured)}."
    if facts.platform and any(measure.name == UNSIZED for measure in measures):
        yield (
            f"The row {UNSIZED} counts the {words.processes} of unknown size, against a limit "
            "that the import has set."
        )
    if instance.tolerate_overload and (after.usage > instance.capacity).any():
        yield f"A {words.machine} that is above 100% today may stay so."
