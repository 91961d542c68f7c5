"""What a report rests on: its sources, its assumptions, its warnings, and what it leaves open."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from machreassign.fleet.explain.protections import what_is_asked
from machreassign.fleet.facts import NoteKind, facts_of, measures_of
from machreassign.fleet.hardware import has_own_running_costs
from machreassign.model.caveat import Caveat
from machreassign.model.derived import is_retiring, keeps_headroom, labels_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.rules import Limits, Rules
from machreassign.model.words import counted
from machreassign.solver import has_wide_scenarios


def basis(
    limits: Limits,
    rules: Rules | None,
    warned: Sequence[str],
    caveats: Sequence[Caveat],
    *,
    is_plan: bool,
) -> dict[str, list[str]]:
    """The sentences under each heading. An audit is no plan, and so has no goal."""
    instance = limits.instance
    labels = labels_of(instance)
    notes = facts_of(instance).notes
    unchecked = [note.text for note in notes if note.kind is NoteKind.UNCHECKED]
    all_texts = dict.fromkeys([*(note.text for note in notes), *warned])
    other_notes = [text for text in all_texts if text not in unchecked]
    shown = {caveat.message for caveat in caveats}
    doubts = dict.fromkeys(doubt.message for doubt in facts_of(instance).all_doubts)
    other_doubts = [message for message in doubts if message not in shown]
    assumptions = []
    if is_plan:
        assumptions += [_goal(instance), *_safeguards(instance)]
    assumptions += [*_capacities(instance), *_import_defaults(instance), *_counts(instance)]
    if rules is not None:
        assumptions += _rules_of_the_run(labels, rules)
    sources = list(labels.sources) or ["The instance was given in a program, and not as a file."]
    return {
        "Sources": sources,
        "Assumptions": assumptions,
        "Notes and warnings of the import": other_notes or ["None."],
        "Not checked": [*other_doubts, *_never_checked(instance, is_plan=is_plan)],
    }


def _goal(instance: Instance) -> str:
    labels = labels_of(instance)
    words = labels.words
    if instance.goal == "pack":
        return (
            f"The goal is pack: the lowest running cost of the {words.machines} that stay, and "
            "then the fewest moves."
        )
    if instance.goal == "cost":
        return (
            f"The goal is cost: the lowest sum of the running cost of the {words.machines} that "
            "stay, what their curves add, the traffic that is not local, and the moves."
        )
    if instance.goal == "even":
        evened = labels.listed("resource", np.flatnonzero(instance.even_weight))
        return f"The goal is even: to spread {evened}. It does not try to free any {words.machine}."
    return (
        f"The goal is relieve: to bring {words.machines} under their safety capacities with "
        f"few moves. It does not try to free any {words.machine}."
    )


def _safeguards(instance: Instance) -> Iterator[str]:
    words = labels_of(instance).words
    if instance.survive:
        asked = what_is_asked(instance)
        yield f"Room is kept for the failure of {asked}, wherever that can be had."
    else:
        yield "No room is kept for a failure. The tables show what one would do all the same."
    if instance.live:
        yield f"Each {words.process} that moves must find room in its turn."
    if is_retiring(instance):
        yield f"The {words.machines} that go are removed from the cluster, so its quorum shrinks."
    elif instance.quorum:
        yield f"The quorum is {counted(instance.quorum, words.machine)}."
    for minimum in instance.minimums:
        machines = labels_of(instance).listed("machine", minimum.machines)
        yield f"Of {machines}, at least {minimum.count:,} must stay for {minimum.why}."


def _capacities(instance: Instance) -> Iterator[str]:
    labels = labels_of(instance)
    safeties = []
    for measure in measures_of(instance):
        capacity = instance.capacity[:, measure.index]
        shares = instance.safety_capacity[capacity > 0, measure.index] / capacity[capacity > 0]
        if shares.size and shares.min() < 1:
            safeties.append(f"{_span(shares.tolist(), '{:.0%}')} of {measure.name}")
    if instance.goal == "cost":
        yield from _curves(instance)
    if safeties and instance.goal == "cost" and not keeps_headroom(instance):
        yield f"This goal does not keep to the safety capacity: {', '.join(safeties)}."
    elif safeties:
        machine = labels.words.machine
        yield f"A {machine} counts as full at its safety capacity: {', '.join(safeties)}."
    for resource, ratios in labels.overcommit.items():
        span = _span([float(ratio) for ratio in ratios], "{:g}")
        yield f"The overcommit of {labels.name('resource', resource)} is {span}."


def _curves(instance: Instance) -> Iterator[str]:
    for resource, points in instance.curves.items():
        steps = ", ".join(f"{100 * extra:g}% at {100 * share:g}%" for share, extra in points)
        yield f"The use of {resource} adds to the running cost: {steps} of the capacity."


def _span(values: Sequence[float], form: str) -> str:
    least = form.format(min(values))
    most = form.format(max(values))
    return least if least == most else f"{least} to {most}"


def _import_defaults(instance: Instance) -> Iterator[str]:
    """What an import assumes where it was given no measurements, or no prices."""
    facts = facts_of(instance)
    if facts.platform is None:
        return
    words = labels_of(instance).words
    if not any(measure.is_measured for measure in measures_of(instance)):
        size = "configured size" if facts.is_virtual else "requests"
        yield f"Nothing is measured, so each {words.process} counts at its {size}."
    if not facts.has_prices and has_own_running_costs(instance):
        yield (
            f"The running cost of a {words.machine} is its size, as a share of a mean one, "
            "unless the tables were edited."
        )


def _counts(instance: Instance) -> Iterator[str]:
    words = labels_of(instance).words
    if daemons := int(instance.daemon.sum()):
        yield f"Daemons stay with their {words.machines}, and restart nowhere: {daemons:,}."
    if instance.groups:
        yield f"The rules between {words.processes} that apply: {len(instance.groups):,}."


def _rules_of_the_run(labels: Labels, rules: Rules) -> Iterator[str]:
    def listing(title: str, kind: str, things: Iterable[int | str]) -> str:
        names = (thing if isinstance(thing, str) else labels.name(kind, thing) for thing in things)
        return f"{title}: {', '.join(names)}."

    if rules.max_moves is not None:
        yield f"At most {counted(rules.max_moves, labels.words.process)} may move."
    if rules.pinned:
        yield listing("Pinned", "process", rules.pinned)
    if rules.drained:
        yield listing("To be drained", "machine", rules.drained)
    if rules.cordoned:
        yield listing("Cordoned", "machine", rules.cordoned)
    if rules.down:
        yield listing("Taken to be down", "machine", rules.down)
    if rules.only:
        yield listing("Everything is left as it is outside", "machine", rules.only)


def _never_checked(instance: Instance, *, is_plan: bool) -> Iterator[str]:
    words = labels_of(instance).words
    if not is_plan:
        yield f"A failure of storage, of a network, or of more {words.machines} than is said above."
    elif has_wide_scenarios(instance):
        yield f"A failure of storage, of a network, or of more than {what_is_asked(instance)}."
    else:
        yield (
            f"The failure of two {words.machines} at once or of a zone, beyond what is said "
            "above, and that of storage or a network."
        )
    yield f"Whatever has changed in the {words.fleet} since the files were written."
    if facts_of(instance).platform:
        yield "The throughput of storage and networks, NUMA, and the terms of any licence."
