"""The public `audit`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from machreassign.fleet.capacity.findings import Examination, Fault, View
from machreassign.fleet.capacity.fit import Fit, fit_of, size_of
from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.explain.section_figures import MOST_ROWS, figures_by_section
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED
from machreassign.fleet.sections import sections_of
from machreassign.formats.files import Output
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask, pools_mask
from machreassign.model.result import Result
from machreassign.model.rules import Limits, Rules
from machreassign.model.text import table
from machreassign.model.words import counted
from machreassign.solver import Effort, Placement, check, trial

FAILING = ("broken", "stranded", "rule")
"""The kinds of finding that fail an audit."""
MOST_PRINTED = 15
SECONDS_RANGE, PROCESSES_IN_A_SECOND = (0.5, 4), 1000
"""The time of each of the two trial solves grows with the root of the number of processes."""


@dataclass(frozen=True)
class Finding:
    kind: str
    cluster: str | None
    message: str
    command: str | None


@dataclass(frozen=True, repr=False)
class Audit:
    """What `audit` found. It is true if no failure strands anything and no rule is broken."""

    survives: bool | None
    stranded: dict[int | str, list[int | str]]
    fit: Fit | None
    findings: tuple[Finding, ...]
    clusters: dict[str, dict[str, Any]]
    _lines: tuple[str, ...] = ()
    _table: list[list[str]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return not any(it.kind in FAILING for it in self.findings)

    def __repr__(self) -> str:
        return f"Audit(survives={self.survives}, findings={len(self.findings)})"

    def __str__(self) -> str:
        entries = [
            f"{number}. {f'{it.cluster}: ' if it.cluster else ''}{it.message}"
            + (f"\n   $ {it.command}" if it.command else "")
            for number, it in enumerate(self.findings[:MOST_PRINTED], 1)
        ]
        rows = table(self._table[: MOST_ROWS + 1])
        if len(self.findings) > MOST_PRINTED or len(self._table) > MOST_ROWS + 1:
            entries.append("There is more. --report and --json have it all.")
        return "\n\n".join(filter(None, [rows, "\n".join(self._lines), "\n".join(entries)]))


def audit(
    instance: Instance,
    *,
    fit: str | Mapping[str, Any] | None = None,
    report: PathLike | None = None,
    rules: Rules | None = None,
) -> Audit:
    """Say what is wrong with a fleet as it is, the worst first.

    Args:
        fit: The size of a process, such as "cpu=4,memory=16Gi". The audit counts how many more fit.
        report: Where to write the same as HTML.
        rules: An operator's limits. Failures are tested unless they have `survive=0`.
    """
    output = None if report is None else Output(report, holds="HTML")
    return Auditor(instance, rules, "INSTANCE").audit(fit, output)


class Auditor:
    def __init__(self, instance: Instance, rules: Rules | None, words: str) -> None:
        """`words` stand for the instance and the rules in a command."""
        Limits.of(instance, rules)
        rules = rules or Rules()
        self._rules = replace(rules, survive=1 if rules.survive is None else rules.survive)
        self._words = words + " --survive 1" * (rules.survive is None and not instance.survive)
        self._given = instance.with_goal("even") if instance.goal == "pack" else instance
        self._to_pack = instance.with_goal("pack")
        self._instance, self._say = (
            Limits.of(self._given, self._rules).instance,
            labels_of(instance),
        )
        self._inside: Mask = np.ones(len(instance.capacity), bool)
        if rules.only:
            self._inside = pools_mask(instance, rules.only)
        seconds = math.sqrt(len(instance.assignment) / PROCESSES_IN_A_SECOND)
        self._effort = Effort(float(np.clip(seconds, *SECONDS_RANGE)), None, 1, None, True)

    def audit(self, fit: Any, report: Output | None, warned: tuple[str, ...] = ()) -> Audit:
        instance = self._instance
        size = None if fit is None else size_of(instance, fit)
        today = self._view(np.where(instance.daemon, instance.assignment, homes_of(instance)))
        faults = Examination(today, self._inside).faults()
        mended = trial(self._given, self._effort, self._rules) if _may_move(faults) else None
        after = self._view(mended.assignment) if mended else None
        findings = [self._finding(it, after) for it in faults]
        packed = trial(self._to_pack, self._effort, self._rules)
        free = self._freed(packed)
        if packed and free.size and packed.after.running_cost < packed.before.running_cost:
            findings.append(self._saving(packed, free))
        room = None if size is None else fit_of(instance, size, self._inside)
        stranded = self._stranded(today) if instance.survive else {}
        clusters = self._clusters(today, free)
        lines, rows = self._lines(today, stranded, room, size or {}), self._rows(clusters, room)
        if report:
            # It is slow to import.
            from machreassign.fleet.report import render_audit

            page = render_audit(
                self._given, self._rules, lines=lines, rows=rows, findings=findings, warned=warned
            )
            report.write([page.encode()])
        survives = not stranded if instance.survive else None
        return Audit(survives, stranded, room, tuple(findings), clusters, tuple(lines), rows)

    def _view(self, assignment: Ints) -> View:
        verdict = check(self._given, assignment, rules=self._rules)
        return View(Placement(self._instance, assignment), verdict)

    def _finding(self, fault: Fault, after: View | None) -> Finding:
        sections = sections_of(self._instance)
        name = sections[fault.section].name if fault.section >= 0 and len(sections) > 1 else None
        if after and fault.is_gone(after):
            command = f"machreassign solve {self._words} --goal {self._given.goal} -o new.csv"
            return Finding(fault.kind, name, fault.message, command)
        if fault.otherwise:
            return Finding(fault.kind, name, f"{fault.message} {fault.otherwise}", None)
        machines = self._say.words.machines
        advice = f"A short search did not mend all of this. It may take other {machines}."
        command = f"machreassign size {self._words} --catalogue models.csv -o bought"
        return Finding(fault.kind, name, f"{fault.message} {advice}", command)

    def _freed(self, packed: Result | None) -> Ints:
        if packed is None:
            return np.zeros(0, np.int64)
        return freed_machines(
            Placement(Limits.of(self._to_pack, self._rules).instance, packed.assignment)
        )

    def _saving(self, packed: Result, free: Ints) -> Finding:
        words, before = self._say.words, packed.before.running_cost
        text = f"Packing would free {counted(len(free), words.machine)} with "
        text += counted(packed.moved, "move")
        if taken := len(free) + packed.after.machines_in_use - packed.before.machines_in_use:
            text += f", put {taken:,} that {'is' if taken == 1 else 'are'} empty to use" * (
                taken > 0
            )
        if before != packed.before.machines_in_use:
            text += f", and take the running cost from {before:,} to {packed.after.running_cost:,}"
        is_proved = packed.lower_bound >= packed.cost.load + packed.cost.running
        text += "." if is_proved else ". A longer search may free more."
        return Finding(
            "pack", None, text, f"machreassign solve {self._words} --goal pack -o new.csv"
        )

    def _stranded(self, today: View) -> dict[int | str, list[int | str]]:
        found, say = today.failover, self._say
        left: dict[int, list[int]] = {it: [] for it in found.exposed.tolist() if self._inside[it]}
        for process in found.stranded.tolist():
            left.get(today.placement.machine[process], []).append(process)
        names = say.known_as("machine", left)
        return dict(zip(names, (say.known_as("process", it) for it in left.values()), strict=True))

    def _clusters(self, today: View, free: Ints) -> dict[str, dict[str, Any]]:
        tested = today.failover if self._instance.survive else None
        return {
            section.name: {
                "machines_in_use": it.machines_in_use,
                "processes": it.processes,
                "peak": it.peak,
                "survives": it.survives == "yes" if tested else None,
                "freeable": self._say.known_as("machine", np.intersect1d(free, section.machines)),
            }
            for section, it in zip(
                sections_of(self._instance),
                figures_by_section(today.placement, tested),
                strict=True,
            )
            if self._inside[section.machines].any()
        }

    def _rows(self, clusters: dict[str, dict[str, Any]], room: Fit | None) -> list[list[str]]:
        """Those that do not survive come first."""
        words, survive = self._say.words, self._instance.survive
        fits = room.clusters if room and room.clusters.keys() & clusters.keys() else None
        peaks = list(next(iter(clusters.values()), {"peak": ()})["peak"])
        header = [
            words.section if len(clusters) > 1 else "",
            f"{words.machines} in use",
            words.processes,
        ]
        header += [f"{it} peak" for it in peaks] + ["survives"] * survive + ["pack frees"]
        rows = [header + ["more fit", "runs out"] * bool(fits)]
        for name, it in sorted(clusters.items(), key=lambda it: it[1]["survives"] is not False):
            row = [name, f"{it['machines_in_use']:,}", f"{it['processes']:,}"]
            row += [f"{it['peak'][resource]:.0%}" for resource in peaks]
            row += ["yes" if it["survives"] else "no"] * survive + [f"{len(it['freeable']):,}"]
            if fits:
                row += (
                    [f"{fits[name].count:,}", fits[name].limit or ""] if name in fits else ["", ""]
                )
            rows.append(row)
        return rows

    def _lines(
        self, today: View, stranded: Mapping[Any, Any], room: Fit | None, size: dict[int, int]
    ) -> list[str]:
        instance, words, lines = self._instance, self._say.words, []
        if stranded:
            count = counted(len(stranded), words.machine)
            lines.append(f"For {count}, a failure is not shown to be survived.")
        elif instance.survive and today.placement.in_use.any():
            is_excused = self._inside[today.placement.machine[today.failover.excused]].any()
            lines.append(
                f"If any one {words.machine} fails, the others have room for its {words.processes}"
                f"{', but for those that no other could hold' * bool(is_excused)}."
            )
        if facts_of(instance).platform and not MEASURED.keys() & set(instance.resource_names or ()):
            lines.append("Nothing is measured, so it is not known what is hot. Give --usage.")
        if room and room.limit is None:
            lines.append(f"No {words.machine} takes new {words.processes}, so no more fit.")
        elif room:
            say, more = self._say, counted(room.count, f"more {words.process}")
            parts = (f"{say.name('resource', at)} {say.roughly(at, it)}" for at, it in size.items())
            text = f"There is room for {'' if room.exact else 'at least '}{more}"
            text += f" with {' and '.join(parts)}"
            if instance.survive and room.ignoring_failures:
                text += f", or for {room.ignoring_failures:,} if failures are ignored"
            limits = {it.limit for it in room.clusters.values()} - {None}
            first = f" The first resource to run out is {room.limit}." * (len(limits) == 1)
            lines.append(f"{text}.{first}")
        return lines


def _may_move(faults: list[Fault]) -> bool:
    return any(it.kind != "excused" for it in faults)
