"""The failures that a fleet is asked to survive, in an operator's words."""

from collections import defaultdict

import numpy as np

from machreassign.fleet.sections import sections_of
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.model.words import Words, a_few
from machreassign.solver import Protection, protected_of, protections_of, stated_protections_of


def what_fails(survive: int | str, words: Words) -> str:
    """Such as "any one host", "any 2 hosts" or "any one zone"."""
    if isinstance(survive, str):
        return f"any one {survive}"
    return f"any one {words.machine}" if survive == 1 else f"any {survive} {words.machines}"


def what_is_asked(instance: Instance, among: Mask | None = None) -> str:
    """It completes "the failure of", for the machines that `among` marks."""
    words = labels_of(instance).words
    places = _places_by_survive(instance, among)
    if len(places) == 1 and protected_of(instance).all():
        return what_fails(next(iter(places)), words)
    return ", or of ".join(
        f"{what_fails(survive, words)} in {a_few(names)}" for survive, names in places.items()
    )


def promise(instance: Instance, among: Mask | None = None) -> str:
    """The sentence that there is room for every failure, without its full stop."""
    words = labels_of(instance).words
    places = _places_by_survive(instance, among)
    if len(places) != 1 or not protected_of(instance).all():
        return (
            f"After the failure of {what_is_asked(instance, among)}, the other {words.machines} "
            f"have room for the {words.processes}"
        )
    (survive,) = places
    subject = what_fails(survive, words)
    if isinstance(survive, int) and survive > 1:
        return f"If {subject} fail at once, the others have room for their {words.processes}"
    return f"If {subject} fails, the others have room for its {words.processes}"


def at_least_one_failure(instance: Instance) -> list[Protection]:
    """The instance's protections, with one machine for the clusters that have none."""
    if protected_of(instance).all():
        return list(stated_protections_of(instance))
    return [*protections_of(instance), Protection(count=1)]


def _places_by_survive(instance: Instance, among: Mask | None) -> dict[int | str, list[str]]:
    """The names of the sections for which each value is asked."""
    places = defaultdict[int | str, list[str]](list)
    for protection in protections_of(instance):
        is_own = np.zeros(len(instance.capacity), bool)
        is_own[list(protection.machines or ())] = True
        if among is not None:
            is_own &= among
        for section in sections_of(instance):
            own = section.machines[is_own[section.machines]]
            if len(own) == len(section.machines):
                places[protection.survive].append(section.name)
            elif own.size:
                places[protection.survive].append(f"a part of {section.name}")
    return places
