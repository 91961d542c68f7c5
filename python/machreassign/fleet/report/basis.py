"""What a report rests on: its sources, its assumptions, its warnings, and what it leaves open."""

from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.fleet.facts import NoteKind, facts_of
from machreassign.fleet.hardware import MEASURED
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.rules import Limits, Rules
from machreassign.model.words import counted


def basis(
    limits: Limits, rules: Rules | None, warned: Sequence[str], *, is_plan: bool
) -> dict[str, dict[str, list[str]]]:
    instance, say = limits.instance, labels_of(limits.instance)
    imported = facts_of(instance).notes
    notes = list(dict.fromkeys([*(note.text for note in imported), *warned]))
    unchecked = [note.text for note in imported if note.kind is NoteKind.UNCHECKED]
    assumed = [
        *(_goal(instance) if is_plan else ()),
        *_limits(instance),
        *_rules(say, rules or Rules()),
    ]
    lists = {
        "Sources": list(say.sources) or ["The instance was given in a program, and not as a file."],
        "Assumptions": assumed,
        "Notes and warnings of the import": [it for it in notes if it not in unchecked]
        or ["None."],
        "Not checked": unchecked + list(_beyond(instance)),
    }
    return {"basis": lists}


def _goal(instance: Instance) -> Iterator[str]:
    say, words = labels_of(instance), labels_of(instance).words
    if instance.goal == "pack":
        yield (
            f"The goal is pack: the lowest running cost of the {words.machines} that stay, and "
            "then the fewest moves."
        )
    elif instance.goal == "even":
        evened = say.listed("resource", np.flatnonzero(instance.even_weight))
        yield f"The goal is even: to spread {evened}. It does not try to free any {words.machine}."
    else:
        yield (
            f"The goal is relieve: to bring {words.machines} under their safety capacities with "
            f"few moves. It does not try to free any {words.machine}."
        )
    if instance.survive:
        yield f"Room is kept for the failure of any one {words.machine}, wherever that can be had."
    else:
        yield "No room is kept for a failure. The tables show what one would do all the same."
    if instance.live:
        yield f"Each {words.process} that moves must find room in its turn."
    if instance.quorum:
        yield f"The quorum is {counted(instance.quorum, words.machine)}."


def _limits(instance: Instance) -> Iterator[str]:
    say, shares = labels_of(instance), []
    for at, (safe, whole) in enumerate(
        zip(instance.safety_capacity.T, instance.capacity.T, strict=True)
    ):
        share = safe[whole > 0] / whole[whole > 0]
        if share.size and share.min() < 1:
            span = " to ".join(dict.fromkeys(f"{it:.0%}" for it in (share.min(), share.max())))
            shares.append(f"{span} of {say.name('resource', at)}")
    if shares:
        yield f"A {say.words.machine} counts as full at its safety capacity: {', '.join(shares)}."
    for at, ratios in say.overcommit.items():
        span = " to ".join(dict.fromkeys(f"{float(it):g}" for it in (min(ratios), max(ratios))))
        yield f"The overcommit of {say.name('resource', at)} is {span}."
    if facts_of(instance).platform and not MEASURED.keys() & set(instance.resource_names or ()):
        size = "configured size" if facts_of(instance).is_virtual else "requests"
        yield f"Nothing is measured, so each {say.words.process} counts at its {size}."
    if (
        facts_of(instance).platform
        and not facts_of(instance).has_prices
        and (instance.running_cost * float(say.cost_unit) != 1).any()
    ):
        yield (
            f"The running cost of a {say.words.machine} is its size, as a share of a mean one, "
            "unless the tables were edited."
        )
    if daemons := int(instance.daemon.sum()):
        yield f"Daemons stay with their {say.words.machines}, and restart nowhere: {daemons:,}."
    if instance.groups:
        yield f"The rules between {say.words.processes} that apply: {len(instance.groups):,}."


def _rules(say: Labels, rules: Rules) -> Iterator[str]:
    if rules.max_moves is not None:
        yield f"At most {counted(rules.max_moves, say.words.process)} may move."
    for title, kind, things in (
        ("Pinned", "process", rules.pinned),
        ("To be drained", "machine", rules.drained),
        ("Cordoned", "machine", rules.cordoned),
        ("Taken to be down", "machine", rules.down),
        ("Everything is left as it is outside", "pool", rules.only),
    ):
        if things:
            names = (it if isinstance(it, str) else say.name(kind, it) for it in things)
            yield f"{title}: {', '.join(names)}."


def _beyond(instance: Instance) -> Iterator[str]:
    words = labels_of(instance).words
    yield f"The failure of two {words.machines} at once, of a zone, or of storage or a network."
    yield f"Whatever has changed in the {words.fleet} since the files were written."
    if facts_of(instance).platform:
        yield "The throughput of storage and networks, NUMA, and the terms of any licence."
