"""The tables and settings of an imported fleet, as text."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from machreassign import _core
from machreassign.errors import InputError
from machreassign.formats.exports.fleet import EVERYWHERE, NOWHERE, Fleet, members_of, unique
from machreassign.formats.exports.settle import Settled, settle
from machreassign.formats.folders import write_folder
from machreassign.formats.sheet import Sheet, columns_text, listed
from machreassign.formats.tables import names
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.source import Source
from machreassign.model.arguments import PathLike
from machreassign.model.labels import bytes_text, decimal_text

HEADROOM = Fraction(9, 10)
VCPUS_PER_CORE = 4
MOST_LISTED = 3
"""A larger set of allowed machines becomes a pool."""

Columns = dict[str, Sequence[str]]


@dataclass(frozen=True)
class Draft:
    fleet: Fleet
    tables: dict[str, Columns]
    settings: str

    @classmethod
    def of(cls, fleet: Fleet, *, insist: bool) -> Draft:
        settled = settle(fleet, insist=insist)
        resources, overcommit = _fit(fleet, settled, insist)
        machines, workloads = fleet.machines, fleet.workloads
        hosts = [*(it.name for it in machines), ""]
        pools, allowed = _pools(fleet, insist)
        services = sorted({it.service for it in workloads} - {""})
        tables: dict[str, Columns] = {
            "machines": {
                "machine": hosts[:-1],
                "availability": [it.availability for it in machines],
                "pools": pools,
                **{name: _amounts(name, [it.capacity for it in machines]) for name in resources},
                **{name: [it.details[name] for it in machines] for name in machines[0].details},
            },
            "processes": {
                "process": [it.name for it in workloads],
                "machine": [hosts[it.machine] for it in workloads],
                **{name: _amounts(name, [it.demand for it in workloads]) for name in resources},
                "service": [it.service for it in workloads],
                "allowed_machines": allowed,
                "together": [it.together for it in workloads],
                "daemon": ["yes" if it.is_daemon else "" for it in workloads],
                "pinned": ["yes" if it.held else "" for it in workloads],
                "held": [it.held for it in workloads],
                "move_cost": [str(it.move_cost) for it in workloads],
                "id": [it.id for it in workloads],
                **({"vm": [it.vm for it in workloads]} if fleet.platform == "vmware" else {}),
            },
            "services": {
                "service": services,
                "max_per_machine": [str(settled.limits.get(it, "any")) for it in services],
            },
        }
        return cls(fleet, tables, "\n".join(_settings(fleet, resources, overcommit, settled)))

    def source(self) -> Source:
        def sheet(name: str, _: Sequence[str]) -> Sheet:
            columns = self.tables[name]
            rows = list(map(list, zip(*columns.values(), strict=True)))
            return Sheet(
                f"the imported {name}", ",", 1, list(columns), rows, list(range(2, len(rows) + 2))
            )

        return Source.of(
            Section.parse("the imported settings", self.settings), self.tables.__contains__, sheet
        )

    def write(self, path: PathLike) -> None:
        """Tables that are there already may have been edited, so they are never replaced."""
        files = {f"{name}.csv": columns_text(columns) for name, columns in self.tables.items()}
        files[names.SETTINGS] = [self.settings.encode()]
        write_folder(path, files, names.FILES, may_replace=False)

    def notes(self) -> list[str]:
        held = Counter(it.held for it in self.fleet.workloads if it.held)
        return [
            f"{title}: "
            f"{'; '.join(f'{count:,} {reason}' for reason, count in counts.most_common())}."
            for title, counts in (("Left out", self.fleet.left_out), ("Held as they are", held))
            if counts
        ] + self.fleet.notes


def _fit(fleet: Fleet, settled: Settled, insist: bool) -> tuple[list[str], dict[str, Fraction]]:
    """Gives the resources and their overcommit. Every machine then holds what it runs today."""
    usage = [Counter[str]() for _ in range(len(fleet.machines) + 1)]
    demands = {id(it.demand): it.demand for it in fleet.workloads}
    for (at, demand), count in Counter(
        [(it.machine, id(it.demand)) for it in fleet.workloads]
    ).items():
        used = usage[at]
        for name, amount in demands[demand].items():
            used[name] += amount * count
    requested = {name for demand in demands.values() for name, amount in demand.items() if amount}
    resources = ["cpu", "memory", *sorted(requested - {"cpu", "memory"})]
    if len(resources) > _core.MAX_RESOURCES:
        raise InputError(
            f"the workloads request {len(resources)} resources; at most {_core.MAX_RESOURCES} can "
            "be held"
        )
    running = [
        it for it in zip(fleet.machines, usage, strict=False) if it[0].availability != "down"
    ]
    overcommit = {}
    for name, least, step in (
        (("cpu", VCPUS_PER_CORE, 1), ("memory", 1, Fraction(1, 20))) if fleet.is_virtual else ()
    ):
        ratios = [
            Fraction(used[name], machine.capacity[name])
            for machine, used in running
            if machine.capacity.get(name)
        ]
        overcommit[name] = Fraction(max(least, math.ceil(max(ratios, default=0) / step) * step))
    overfull = []
    for machine, used in running:
        for name in (it for it in used if not (insist and it in settled.slots)):
            if used[name] > machine.capacity.get(name, 0) * overcommit.get(name, 1):
                machine.capacity[name], machine.availability = used[name], "cordoned"
                overfull.append(f"{machine.name} ({name})")
    if overfull:
        fleet.notes.append(
            "Cordoned, with the capacity raised to what they hold today: "
            f"{', '.join(overfull[:6])}{' and more' * (len(overfull) > 6)}."
        )
    if overcommit.get("memory", 1) > 1:
        fleet.notes.append(
            "Memory is overcommitted today, so a host may take "
            f"{decimal_text(overcommit['memory'])} times what it has."
        )
    return resources, overcommit


def _amounts(name: str, rows: Sequence[dict[str, int]]) -> list[str]:
    text: Callable[[int], str] = str
    if name == "cpu":
        text = lambda it: f"{it}m" if it % 1000 else str(it // 1000)  # noqa: E731
    elif name in ("memory", "ephemeral-storage") or name.startswith("hugepages-"):
        text = lambda it: bytes_text(Fraction(it))  # noqa: E731
    return list(map(cache(text), [row.get(name, 0) for row in rows]))


def _pools(fleet: Fleet, insist: bool) -> tuple[list[str], list[str]]:
    """The cells of `pools` and `allowed_machines`. Without `insist`, a workload may stay."""
    hosts = [it.name for it in fleet.machines]
    every, taken = (1 << len(hosts)) - 1, {*hosts, names.NO_MACHINE}
    is_open = fleet.where(it.availability != "down" for it in fleet.machines)
    labels: list[list[str]] = [[] for _ in hosts]

    @cache
    def words(machines: int) -> tuple[str, ...]:
        if machines.bit_count() <= MOST_LISTED and machines not in fleet.pool_names:
            return tuple(hosts[it] for it in members_of(machines))
        name = unique(fleet.pool_names.get(machines, f"pool-{len(taken) - len(hosts)}"), taken)
        for machine in members_of(machines):
            labels[machine].append(name)
        return (name,)

    @cache
    def cell(allowed: int, own: int) -> str:
        if allowed & is_open == is_open:
            return ""
        return (
            listed([*words(allowed & every), *([] if own == NOWHERE else [hosts[own]])])
            or names.NO_MACHINE
        )

    cells = [
        ""
        if it.allowed == EVERYWHERE or it.is_daemon
        else cell(
            it.allowed,
            NOWHERE if insist or it.machine < 0 or it.allowed >> it.machine & 1 else it.machine,
        )
        for it in fleet.workloads
    ]
    return list(map(listed, labels)), cells


def _settings(
    fleet: Fleet, resources: list[str], overcommit: dict[str, Fraction], settled: Settled
) -> Iterator[str]:
    yield f'# Tells `plan --script` what to write.\nplatform = "{fleet.platform}"\n'
    yield '# "even" spreads the load, and "pack" frees machines.\ngoal = "even"\n'
    if fleet.is_virtual:
        yield "# A live migration needs its memory on both hosts, so each must find room in turn."
    else:
        yield "# Each evicted pod must find room in its turn."
    yield "live = true\n"
    for name in resources:
        yield f"[resources.{json.dumps(name)}]"
        factor = overcommit.get(name, Fraction(1))
        if name in overcommit:
            what = (
                "Virtual CPUs for each core"
                if name == "cpu"
                else "Configured memory over physical memory"
            )
            yield f"# {what}, at most. It is no less than on today's fullest host."
            yield f"overcommit = {decimal_text(factor)}"
        if name in ("cpu", "memory"):
            share = HEADROOM / (factor if name == "memory" else 1)
            yield "# `pack` fills a machine this far, which leaves a tenth free."
            yield f"safety = {math.floor(share * 100) / 100}\n"
        else:
            if name in settled.slots:
                yield f"# This stands for a rule: {json.dumps(settled.slots[name])}."
            yield "# It may be used up, and counts little or nothing towards evenness."
            yield f"safety = 1\neven_weight = {0.1 if name == 'pods' else 0}\n"
    if fleet.is_virtual:
        yield "# `move_cost` in processes.csv is 1, and 1 more for each 4 GiB that a move copies.\n"
