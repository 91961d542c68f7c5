"""An imported fleet: its instance, its notes, and the tables that a user can edit."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache

from machreassign.formats.sheet import columns_text
from machreassign.formats.tables import names
from machreassign.formats.tables.rule_columns import Columns, RuleColumns
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.writer import write_files
from machreassign.model.arguments import PathLike
from machreassign.model.derived import labels_of
from machreassign.model.labels import bytes_text, decimal_text
from machreassign.platforms.build import build, is_in_bytes
from machreassign.platforms.fit import fit
from machreassign.platforms.inventory import Inventory

HEADROOM = Fraction(9, 10)
PODS_WEIGHT = 0.1
"""How much the count of pods matters to evenness, beside CPU and memory."""


class Draft:
    def __init__(self, inventory: Inventory, where: str) -> None:
        self.inventory = inventory
        self._overcommit = fit(inventory)
        self._settings = "\n".join(self._setting_lines())
        self.instance = build(inventory, Section.parse(where, self._settings))

    def notes(self) -> list[str]:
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
        return [*filter(None, notes), *inventory.notes]

    def write(self, path: PathLike) -> None:
        """Tables that are there already may have been edited, so they are never replaced."""
        machines, workloads = self.inventory.machines, self.inventory.workloads
        rules, hosts = (
            RuleColumns.of(self.instance, self._overcommit),
            [*(it.name for it in machines), ""],
        )
        details = (labels_of(self.instance).details or {}).items()
        services = sorted({it.service for it in workloads} - {""})
        tables: dict[str, Columns] = {
            names.MACHINES: {
                "machine": hosts[:-1],
                "availability": rules.added["availability"],
                "pools": rules.added["pools"],
                **self._amounts([it.capacity for it in machines]),
                **rules.scopes,
                **(
                    {}
                    if self.instance.running_cost.all()
                    else {"running_cost": rules.added["running_cost"]}
                ),
                **{name: it for (kind, name), it in details if kind == "machine"},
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
                **{name: it for (kind, name), it in details if kind == "process"},
            },
            names.SERVICES: {"service": services, "max_per_machine": ["any"] * len(services)},
        }
        files = {name: columns_text(columns) for name, columns in tables.items()}
        files[names.SETTINGS] = [self._settings.encode()]
        write_files(path, files, rules.rules, may_replace=False)

    def _amounts(self, rows: Sequence[dict[str, int]]) -> Columns:
        @cache
        def text(name: str, amount: int) -> str:
            if name == "cpu":
                return f"{amount}m" if amount % 1000 else str(amount // 1000)
            return (
                bytes_text(Fraction(amount)) if is_in_bytes(self.inventory, name) else str(amount)
            )

        return {name: [text(name, row.get(name, 0)) for row in rows] for name in self._overcommit}

    def _setting_lines(self) -> Iterator[str]:
        inventory = self.inventory
        yield f'# Tells `plan --script` what to write.\nplatform = "{inventory.platform}"\n'
        yield '# "even" spreads the load, and "pack" frees machines.\ngoal = "even"\n'
        if inventory.is_virtual:
            yield (
                "# A live migration needs its memory on both hosts, so each must find room in turn."
            )
        else:
            yield "# Each evicted pod must find room in its turn."
        yield "live = true\n"
        for name, factor in self._overcommit.items():
            yield f"[resources.{json.dumps(name, ensure_ascii=False)}]"
            if name not in ("cpu", "memory"):
                if limit := inventory.limits.get(name):
                    yield f"# {limit.meaning}" + "\ntransient = true" * limit.is_transient
                yield "# It may be used up, and counts little or nothing towards evenness."
                yield f"safety = 1\neven_weight = {PODS_WEIGHT if name == 'pods' else 0}\n"
                continue
            if inventory.is_virtual:
                what = (
                    "Virtual CPUs for each core"
                    if name == "cpu"
                    else "Configured memory over physical memory"
                )
                yield f"# {what}, at most. It is no less than on today's fullest host."
                yield f"overcommit = {decimal_text(factor)}"
            share = HEADROOM / (factor if name == "memory" else 1)
            yield "# `pack` fills a machine this far, which leaves a tenth free."
            yield f"safety = {math.floor(share * 100) / 100}\n"
        if inventory.is_virtual:
            yield (
                "# `move_cost` in processes.csv is 1, and 1 more for each 4 GiB that a move "
                "copies.\n"
            )


def _tally(title: str, counts: Counter[str], words: Callable[[str], str]) -> str:
    parts = [f"{count:,} {words(name)}" for name, count in counts.most_common()]
    return f"{title}: {'; '.join(parts)}." if parts else ""
