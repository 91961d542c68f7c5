"""An imported fleet: its instance, its notes, and the tables that a user can edit."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache

from machreassign.errors import InputError
from machreassign.fleet.facts import Note
from machreassign.fleet.platforms import measured_load as measured
from machreassign.fleet.platforms import running_costs as prices
from machreassign.fleet.platforms import usage
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.machine_capacities import fit
from machreassign.fleet.platforms.to_instance import IN_THOUSANDTHS, build, is_in_bytes
from machreassign.formats.sheet import columns_text
from machreassign.formats.tables import names
from machreassign.formats.tables.rule_columns import Columns, RuleColumns
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.writer import attached_columns, invented_pools_setting, write_files
from machreassign.model.arguments import PathLike
from machreassign.model.derived import labels_of
from machreassign.model.units import bytes_text, decimal_text

HEADROOM = Fraction(9, 10)
EVEN_WEIGHTS = {"cpu": 0.07, "memory": 0.07, "pods": 0.007}
"""A mean workload moves only between machines that would still differ by about fourteen points. A
move on a real fleet has a price, and a smaller difference may be noise."""


class ImportedFleet:
    def __init__(self, inventory: Inventory, where: str, options: ImportOptions) -> None:
        self.inventory = inventory
        usage.apply(inventory, options.usage)
        measured.apply(inventory)
        prices.apply(inventory, options.prices)
        self._resources = fit(inventory, options.overcommit)
        found = {it for it in ("cpu", "memory") if f"{it}_used" in self._resources}
        if options.load == "measured" and not found:
            raise InputError(
                f"{where}: it has no measurements. Give --usage, or leave out --load measured"
            )
        self._balanced = {
            it + "_used" * (it in found and options.load != "configured")
            for it in ("cpu", "memory")
        }
        self._settings = "\n".join(self._setting_lines())
        self.instance = build(inventory, Section.parse(where, self._settings), self.notes())

    def notes(self) -> list[Note]:
        inventory = self.inventory
        held = Counter(it.held for it in inventory.workloads if it.held)
        confined = Counter(
            {name: sum(not it.is_fixed for it in each) for name, each in inventory.confined.items()}
        )
        notes = [_tally("Left out", inventory.left_out, str)]
        for title, counts in (("Held as they are", held), ("Kept from some machines", +confined)):
            notes.append(_tally(title, counts, lambda it: f"{inventory.reasons[it]} ({it})"))
        if held or +confined:
            notes[2 if +confined else 1] += " To switch a reason off, give its name to --unhold."
        return [*(Note(text) for text in notes if text), *inventory.notes]

    def write(self, path: PathLike) -> None:
        """Tables that are there already may have been edited, so they are never replaced."""
        machines, workloads = self.inventory.machines, self.inventory.workloads
        rules, hosts = (
            RuleColumns.of(self.instance, self._resources),
            [*(it.name for it in machines), ""],
        )
        of_machines, of_processes = attached_columns(labels_of(self.instance))
        services = sorted({it.service for it in workloads} - {""})
        tables: dict[str, Columns] = {
            names.MACHINES: {
                "machine": hosts[:-1],
                "availability": rules.added["availability"],
                "pools": rules.added["pools"],
                **self._amounts([it.capacity for it in machines]),
                **self._own_ratios(),
                **rules.scopes,
                **(
                    {}
                    if set(rules.added["running_cost"]) == {"1"}
                    else {"running_cost": rules.added["running_cost"]}
                ),
                **of_machines,
            },
            names.PROCESSES: {
                "process": [it.name for it in workloads],
                "machine": [hosts[it.machine] for it in workloads],
                **self._amounts([it.demand for it in workloads]),
                "service": [it.service for it in workloads],
                "allowed_machines": rules.added["allowed_machines"],
                "together": rules.added["together"],
                "daemon": ["yes" if it.is_daemon else "" for it in workloads],
                "pinned": ["yes" if it.held else "" for it in workloads],
                "move_cost": [str(it.move_cost) for it in workloads],
                **of_processes,
            },
            names.SERVICES: {"service": services, "max_per_machine": ["any"] * len(services)},
        }
        files = {name: columns_text(columns) for name, columns in tables.items()}
        notes = "".join(f"{note.as_comment()}\n" for note in self.notes())
        invented = "# The pools whose names the import made up.\n" + invented_pools_setting(
            rules.invented_pools
        )
        files[names.SETTINGS] = [f"{invented}\n\n{self._settings}\n{notes}".encode()]
        write_files(path, files, rules.rules, may_replace=False)

    def _own_ratios(self) -> Columns:
        machines = self.inventory.machines
        ratios = {name: [it.overcommit[name] for it in machines] for name in machines[0].overcommit}
        return {
            name + names.OVERCOMMIT_SUFFIX: list(map(decimal_text, it))
            for name, it in ratios.items()
            if len(set(it)) > 1
        }

    def _amounts(self, rows: Sequence[dict[str, int]]) -> Columns:
        @cache
        def text(name: str, amount: int) -> str:
            if name in IN_THOUSANDTHS:
                return f"{amount}m" if amount % 1000 else str(amount // 1000)
            return (
                bytes_text(Fraction(amount)) if is_in_bytes(self.inventory, name) else str(amount)
            )

        return {name: [text(name, row.get(name, 0)) for row in rows] for name in self._resources}

    def _setting_lines(self) -> Iterator[str]:
        inventory = self.inventory
        yield f'# Tells `plan --script` what to write.\nplatform = "{inventory.platform.name}"\n'
        yield '# "even" spreads the load, and "pack" frees machines.\ngoal = "even"\n'
        if inventory.platform.is_virtual:
            yield (
                "# A live migration needs its memory on both hosts, so each must find room in turn."
            )
        else:
            yield "# Each evicted pod must find room in its turn."
        yield "live = true\n"
        yield "# Keep room to restart what runs on any one machine. 0 does not.\nsurvive = 1\n"
        if inventory.quorum:
            yield "# The cluster stops unless so many nodes are up, so `pack` keeps them."
            yield f"quorum = {inventory.quorum}\n"
        for name in self._resources:
            yield f"[resources.{json.dumps(name, ensure_ascii=False)}]"
            yield from self._resource_lines(name)
        if inventory.platform.is_virtual:
            yield "# `move_cost` in processes.csv is 1, and 1 more for each 4 GiB that it copies.\n"

    def _resource_lines(self, name: str) -> Iterator[str]:
        limit = self.inventory.limits.get(name)
        ratio = min(it.overcommit.get(name, Fraction(1)) for it in self.inventory.machines)
        if limit:
            yield f"# {limit.meaning}" + "\ntransient = true" * limit.is_transient
        if name in self.inventory.machines[0].overcommit:
            yield (
                "# How many times its own amount a host may give out, unless machines.csv has a "
                "column for it."
            )
            yield f"overcommit = {decimal_text(ratio)}"
        if name in ("cpu", "memory", *self._balanced):
            yield "# `pack` fills a machine this far, which leaves a tenth free."
            share = HEADROOM / ratio if name == "memory" and ratio > 1 else HEADROOM
            yield f"safety = {math.floor(100 * share) / 100}"
        else:
            yield f"safety = {limit.safety if limit else 1}"
        counts = name in ("pods", *self._balanced)
        yield "# How much it counts under `even`. More makes more moves."
        yield f"even_weight = {EVEN_WEIGHTS[name.removesuffix('_used')] if counts else 0}\n"


def _tally(title: str, counts: Counter[str], words: Callable[[str], str]) -> str:
    parts = [f"{count:,} {words(name)}" for name, count in counts.most_common()]
    return f"{title}: {'; '.join(parts)}." if parts else ""
