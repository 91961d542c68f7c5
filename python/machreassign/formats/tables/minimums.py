"""The `[[minimum]]` tables of `settings.toml`, each of which keeps so many of a set of machines."""

import json
from collections.abc import Iterator, Sequence

from machreassign.formats.sheet import suggestion
from machreassign.formats.tables.cell_writer import names_of
from machreassign.formats.tables.settings import Section
from machreassign.model.allowed import Allowed
from machreassign.model.instance import Instance
from machreassign.model.minimums import KEYS, UNEXPLAINED, Minimum

SETTING = "minimum"


def minimums_in(settings: Section, machine_names: Sequence[str], allowed: Allowed) -> list[Minimum]:
    entries = settings.sections(SETTING)
    if not entries:
        return []
    machines_of = _machines_by_name(machine_names, allowed)
    return [_minimum(entry.only(KEYS), machines_of) for entry in entries]


def minimum_paragraphs(instance: Instance) -> Iterator[list[str]]:
    """A set that is a named pool is written as that, so a machine added to the pool counts."""
    if not instance.minimums:
        return
    machine_names = names_of(instance, "machine", len(instance.capacity))
    machines_of = _machines_by_name(machine_names, instance.allowed)
    name_of = {machines: name for name, machines in machines_of.items()}
    for minimum in instance.minimums:
        if minimum.machines in name_of:
            names = [name_of[minimum.machines]]
        else:
            names = [machine_names[machine] for machine in minimum.machines]
        lines = [
            f"[[{SETTING}]]",
            "# `pack` keeps so many of these machines, or of the machines of these pools.",
            f"machines = {json.dumps(names, ensure_ascii=False)}",
            f"count = {minimum.count}",
            f"why = {json.dumps(minimum.why, ensure_ascii=False)}",
        ]
        if minimum.to_survive:
            lines.append("# With fewer in service, a failure is not survived.")
            lines.append(f"to_survive = {minimum.to_survive}")
        yield lines


def _machines_by_name(machine_names: Sequence[str], allowed: Allowed) -> dict[str, tuple[int, ...]]:
    """A name that both a pool and a machine have means the machine."""
    pools = zip(allowed.pool_names, allowed.pools, strict=False)
    of_pools = {name: tuple(sorted(pool.tolist())) for name, pool in pools}
    return of_pools | {name: (machine,) for machine, name in enumerate(machine_names)}


def _minimum(entry: Section, machines_of: dict[str, tuple[int, ...]]) -> Minimum:
    machines: set[int] = set()
    for name in entry.names("machines"):
        if name not in machines_of:
            hint = suggestion(name, machines_of)
            entry.refuse("machines", f"there is no machine or pool {name!r}{hint}")
        machines.update(machines_of[name])
    if not machines:
        entry.refuse("machines", "expected the names of machines or pools; found none")
    if "count" not in entry.values:
        entry.refuse("count", "expected how many of the machines must stay; found nothing")
    why = entry.get("why", str, "a few words") or UNEXPLAINED
    to_survive = entry.whole("to_survive") if "to_survive" in entry.values else 0
    return Minimum(tuple(sorted(machines)), entry.whole("count"), why, to_survive)
