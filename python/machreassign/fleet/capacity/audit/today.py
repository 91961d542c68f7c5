"""What each cluster survives today, as `--json` has it and as the audit's table shows it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.explain.tolerance import (
    CountSurvived,
    ZoneLoss,
    counts_survived,
    zone_losses,
)
from machreassign.fleet.facts import StorageDuty, facts_of
from machreassign.fleet.sections import Section, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.words import Words, a_few
from machreassign.solver import Placement, common_protection

Cluster = Mapping[str, Any]
"""An entry of `Audit.clusters`."""
NOT_TESTED = {"failures": None, "zones": None}


def survived_today(placement: Placement) -> list[Cluster]:
    """For each section, the keys that it adds to its cluster. An empty one has nothing to lose."""
    sections = sections_of(placement.instance)
    if not placement.instance.survive:
        return [NOT_TESTED] * len(sections)
    labels = labels_of(placement.instance)
    found = zip(sections, counts_survived(placement), zone_losses(placement), strict=True)
    return [
        _keys(machines, zones, labels) if placement.in_use[section.machines].any() else NOT_TESTED
        for section, machines, zones in found
    ]


def _keys(machines: CountSurvived, zones: Mapping[str, ZoneLoss], labels: Labels) -> Cluster:
    def names(processes: Ints) -> list[int | str]:
        return labels.known_as("process", processes.tolist())

    return {
        "failures": {
            "count": machines.count,
            "exact": machines.is_exact,
            "lost": names(machines.lost),
        },
        "zones": {
            zone: {"survives": loss.is_survived, "lost": names(loss.lost)}
            for zone, loss in zones.items()
        },
    }


def caveats_beyond_the_asked(
    instance: Instance, section: Section, survived: Cluster
) -> Iterator[Caveat]:
    """The room for a wider failure than is asked for says nothing of a shared storage."""
    if survived["failures"] is None:
        return
    asked = common_protection(instance, section.machines)
    has_more_machines = survived["failures"]["count"] > asked.count
    has_zones = asked.scope is None and any(zone["survives"] for zone in survived["zones"].values())
    facts = facts_of(instance)
    duties = {duty for machine in section.machines for duty in facts.machine(machine).duties}
    for storage in sorted({duty.storage for duty in StorageDuty if duty.value in duties}):
        if has_more_machines or has_zones:
            message = f"How much may fail at once also depends on the copies that {storage} keeps."
            yield Caveat("survives", section.name if section.is_pool else None, message)


def count_cell(cluster: Cluster) -> str:
    failures = cluster["failures"]
    if failures is None:
        return ""
    count = f"{failures['count']:,}" if failures["exact"] else f"{failures['count']:,}+"
    if not failures["count"]:
        return count
    return _with_lost(marked(count, "survives", cluster["caveats"]), len(failures["lost"]))


def zones_cell(cluster: Cluster) -> str:
    if not cluster["zones"]:
        return ""
    survived = [zone for zone in cluster["zones"].values() if zone["survives"]]
    if not survived:
        return "none"
    count = marked(
        f"{len(survived):,} of {len(cluster['zones']):,}", "survives", cluster["caveats"]
    )
    return _with_lost(count, sum(len(zone["lost"]) for zone in survived))


def _with_lost(text: str, lost: int) -> str:
    return f"{text} ({lost:,} lost)" if lost else text


def zone_lines(clusters: Mapping[str, Cluster], words: Words) -> list[str]:
    """Each sentence stands once, after the clusters of which it is true."""
    names_by_line = defaultdict(list)
    for name, cluster in clusters.items():
        if line := _zone_line(cluster, words):
            names_by_line[line].append(name)
    if len(clusters) == 1:
        return list(names_by_line)
    return [f"{a_few(names)}: {line}" for line, names in names_by_line.items()]


def _zone_line(cluster: Cluster, words: Words) -> str:
    """Which zones a cluster can lose, and what is lost with them."""
    zones = cluster["zones"] or {}
    survived = [zone for zone in zones if zones[zone]["survives"]]
    others = [zone for zone in zones if zone not in survived]
    if not survived:
        return "No zone's loss is shown to be survived today." if len(others) > 1 else ""
    line = f"The loss of {_one_of(survived)} is survived today"
    if lost := [str(process) for zone in survived for process in zones[zone]["lost"]]:
        line += f", but for the {words.processes} that are bound to it: {a_few(lost)}"
    line = marked(f"{line}.", "survives", cluster["caveats"])
    return f"{line} That is not shown for {a_few(others)}." if others else line


def _one_of(zones: list[str]) -> str:
    return f"the zone {zones[0]}" if len(zones) == 1 else f"any one of the zones {a_few(zones)}"
