"""Which of an import's doubts limit the verdicts of a result, and how they are shown."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.explain.measured_period import doubts_of_measured_period
from machreassign.fleet.explain.protections import what_fails
from machreassign.fleet.explain.retiring import doubts_of_retiring
from machreassign.fleet.facts import StorageDuty, facts_of
from machreassign.fleet.facts.doubts import Doubt
from machreassign.fleet.sections import Section, clusters_of, section_numbers, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.caveat import CLAIMS, Caveat, Claim
from machreassign.model.derived import labels_of, remembered
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.lines import paragraph
from machreassign.model.pools import Mask
from machreassign.model.words import Words, a_few
from machreassign.solver import Placement, Protection, protections_of

Claims = Mapping[Claim, Ints]
"""The verdicts that a result gives, each with the machines that it is about."""
MARK = "*"
"""It follows a verdict that has a caveat, and opens the list of those."""
HEADING = f"{MARK} Caveats"


def caveats_of(instance: Instance, claims: Claims) -> tuple[Caveat, ...]:
    """A doubt limits a verdict that is about any machine of the clusters that it bears on."""
    caveats = (
        Caveat(claim, reach.cluster, reach.doubt.message)
        for claim in CLAIMS
        if claim in claims
        for reach in _reaches(instance)
        if _limits(reach, claim, claims)
    )
    return tuple(dict.fromkeys(caveats))


def doubted_machines(instance: Instance, claim: Claim) -> Mask:
    """Whether this verdict, about each machine, has a caveat."""
    is_doubted = np.zeros(len(instance.capacity), bool)
    for reach in _reaches(instance):
        if claim in reach.doubt.limits:
            is_doubted |= reach.covers
    return is_doubted


def survival_caveats(instance: Instance) -> tuple[Caveat, ...]:
    """Survival is also claimed of a cluster that looks empty, which an export may get wrong."""
    return caveats_of(instance, {"survives": np.arange(len(instance.capacity))})


def claims_of(after: Placement, *, is_proved: bool = False) -> dict[Claim, Ints]:
    """The verdicts that a valid solution gives."""
    instance = after.instance
    all_machines = np.arange(len(instance.capacity))
    claims: dict[Claim, Ints] = {"free": freed_machines(after)}
    if instance.survive:
        claims["survives"] = all_machines
    if instance.goal in FREEING:
        claims["price"] = np.union1d(np.flatnonzero(after.in_use), claims["free"])
    if is_proved:
        claims["proved"] = all_machines
    return claims


def claims_within(claims: Claims, machines: Ints) -> Claims:
    return {claim: np.intersect1d(about, machines) for claim, about in claims.items()}


def marked(verdict: str, claim: Claim, caveats: Sequence[Caveat]) -> str:
    """The words of a verdict, with the mark if a caveat limits it."""
    is_limited = any(caveat.verdict == claim for caveat in caveats)
    return verdict + MARK if is_limited else verdict


def qualified_yes(caveats: Sequence[Caveat], *, lost: int) -> str:
    """The cell of a cluster that survives, which shows what limits that."""
    text = marked("yes", "survives", caveats)
    return f"{text} ({lost:,} lost)" if lost else text


def caveats_paragraph(caveats: Sequence[Caveat], words: Words) -> str:
    """Empty if there are none."""
    lines = [f"- {line}" for line in caveat_lines(caveats, words)]
    return paragraph([f"{HEADING}:", *lines]) if lines else ""


def caveat_lines(caveats: Sequence[Caveat], words: Words) -> Iterator[str]:
    """Each message stands once, after the verdicts and the clusters that it limits."""
    subjects: dict[Claim, str] = {
        "survives": "survival",
        "free": f"freeing {words.machines}",
        "proved": "the proof",
        "fit": "what fits",
        "price": "the cost",
    }
    by_message = defaultdict(list)
    for caveat in caveats:
        by_message[caveat.message].append(caveat)
    for message, alike in by_message.items():
        limited = {caveat.verdict for caveat in alike}
        *others, last = (subjects[claim] for claim in CLAIMS if claim in limited)
        subject = f"{', '.join(others)} and {last}" if others else last
        if all(caveat.cluster for caveat in alike):
            subject += f", in {a_few(dict.fromkeys(str(caveat.cluster) for caveat in alike))}"
        yield f"On {subject}: {message}"


@dataclass(frozen=True, eq=False)
class _Reach:
    """How far a doubt bears, from one section in which it arose."""

    doubt: Doubt
    cluster: str | None
    covers: Mask
    """For each machine, whether the doubt bears on it."""


def _limits(reach: _Reach, claim: Claim, claims: Claims) -> bool:
    """What is proved of a plan falls with the freeing of its machines."""
    if claim == "proved" and "free" in claims and _limits(reach, "free", claims):
        return True
    return claim in reach.doubt.limits and bool(reach.covers[claims[claim]].any())


def _doubts_of_rebuilding(instance: Instance) -> Iterator[Doubt]:
    """A second failure may come before the others have taken over from a machine that is down."""
    labels = labels_of(instance)
    is_down = instance.availability == "down"
    for minimum in instance.minimums:
        down = minimum.among(is_down)
        if minimum.to_survive and down.size:
            is_down[down] = False
            yield Doubt(
                ("survives",),
                f"We assume that the other {labels.words.machines} have taken over from "
                f"{labels.listed('machine', down)} all that is needed for {minimum.why}.",
                tuple(labels.name("machine", machine) for machine in down),
            )


def _doubts_of_copies(instance: Instance) -> Iterator[Doubt]:
    """Room for the restarts is not enough if the data goes with the machines."""
    labels = labels_of(instance)
    facts = facts_of(instance)
    for protection in protections_of(instance):
        for duty in StorageDuty if protection.is_wide else ():
            machines = protection.machines or ()
            storing = [each for each in machines if duty.value in facts.machine(each).duties]
            if storing:
                message = _on_copies(duty, protection, labels.words)
                names = tuple(labels.name("machine", machine) for machine in storing)
                yield Doubt(("survives",), message, names)


def _on_copies(duty: StorageDuty, protection: Protection, words: Words) -> str:
    failure = what_fails(protection.survive, words)
    if protection.scope:
        needs = f"its copies, and any witness, each in a different {protection.survive}"
    elif duty is StorageDuty.VSAN:
        needs = f"a storage policy that tolerates {protection.count} failures"
    else:
        needs = f"pools whose size is {protection.count} above their min_size"
    return f"We assume that {duty.storage} outlives the failure of {failure}. That takes {needs}."


@remembered
def _reaches(instance: Instance) -> list[_Reach]:
    doubts = (
        *doubts_of_retiring(instance),
        *facts_of(instance).all_doubts,
        *_doubts_of_rebuilding(instance),
        *_doubts_of_copies(instance),
        *doubts_of_measured_period(instance),
    )
    if not doubts:
        return []
    sections = sections_of(instance)
    section_of = section_numbers(sections, instance)
    cluster_of = section_numbers(clusters_of(instance), instance)[:-1]
    names = labels_of(instance).names.get("machine", ())
    section_by_name = dict(zip(names, section_of.tolist(), strict=False))
    reaches = []
    for doubt in doubts:
        if not doubt.machines:
            reaches.append(_Reach(doubt, cluster=None, covers=np.ones(len(cluster_of), bool)))
        # A part of a fleet still has the doubts about the rest.
        numbers = {section_by_name[name] for name in doubt.machines if name in section_by_name}
        for section in (sections[number] for number in sorted(numbers)):
            covers = cluster_of == cluster_of[section.machines[0]]
            reaches.append(_Reach(doubt, _name_of(section, sections), covers))
    return reaches


def _name_of(section: Section, sections: Sequence[Section]) -> str | None:
    return section.name if section.is_pool or len(sections) > 1 else None
