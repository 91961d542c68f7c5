"""The public `audit`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from machreassign.fleet.capacity.audit.faults import Fault, faults_of
from machreassign.fleet.capacity.audit.findings import Advisor, Finding
from machreassign.fleet.capacity.audit.health import Health
from machreassign.fleet.capacity.audit.new_process import ProcessSize, read_size
from machreassign.fleet.capacity.audit.overview import cluster_rows, verdict_lines
from machreassign.fleet.capacity.audit.spare_room import Fit, fit_of
from machreassign.fleet.capacity.audit.today import (
    caveats_beyond_the_asked,
    survived_today,
    zone_lines,
)
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.explain import MOST_EXPLAINED
from machreassign.fleet.explain.caveats import Claims, caveats_of, caveats_paragraph, claims_within
from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.explain.protections import at_least_one_failure
from machreassign.fleet.explain.section_figures import MOST_ROWS, figures_by_section
from machreassign.fleet.sections import sections_of
from machreassign.formats.files import Output
from machreassign.model.arguments import Ints, PathLike, Whole
from machreassign.model.caveat import Claim, Qualified
from machreassign.model.derived import labels_of
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.lines import paragraph
from machreassign.model.pools import Mask, pools_mask
from machreassign.model.result import Result
from machreassign.model.rules import Limits, Rules
from machreassign.model.text import table
from machreassign.solver import Placement, lost_by_machine, with_survive

FAILING = ("broken", "no_restart", "stranded", "rule")
"""The kinds of finding that fail an audit."""
MOST_PRINTED = 15
"""More findings than these would push the table off a screen."""
FEWEST_TRIAL_SECONDS = 0.5
MOST_TRIAL_SECONDS = 4
PROCESSES_IN_A_SECOND = 1000
"""With no limit, a trial's time grows with the root of the number of processes. A longer one mends
and frees more, and keeps the user waiting."""
FIT_SECONDS = 6
"""With no limit, the best count that is confirmed after so long stands."""


@dataclass(frozen=True, repr=False)
class Audit(Qualified):
    """What `audit` found. It is true if every failure is survived and no rule is broken."""

    survives: bool | None
    stranded: dict[int | str, list[int | str]]
    fit: Fit | None
    findings: tuple[Finding, ...]
    clusters: dict[str, dict[str, Any]]
    _lines: tuple[str, ...] = ()
    _zone_lines: tuple[str, ...] = ()
    _table: list[list[str]] = field(default_factory=list)
    _caveats_text: str = ""

    def __bool__(self) -> bool:
        return not any(finding.kind in FAILING for finding in self.findings)

    def __repr__(self) -> str:
        return f"Audit(survives={self.survives}, findings={len(self.findings)})"

    def __str__(self) -> str:
        rows = self._table[: MOST_ROWS + 1]
        findings = self.findings[:MOST_PRINTED]
        entries = [_entry(number, finding) for number, finding in enumerate(findings, start=1)]
        zones = self._zone_lines[:MOST_EXPLAINED]
        is_cut = len(rows) < len(self._table) or len(zones) < len(self._zone_lines)
        if is_cut or len(findings) < len(self.findings):
            entries.append("There is more. --report and --json have it all.")
        lines = paragraph([*self._lines, *zones])
        paragraphs = [table(rows), lines, "\n".join(entries), self._caveats_text]
        return "\n\n".join(filter(None, paragraphs))


def _entry(number: int, finding: Finding) -> str:
    text = f"{finding.cluster}: {finding.message}" if finding.cluster else finding.message
    lines = [f"{number}. {text}"]
    if finding.command:
        lines.append(f"   $ {finding.command}")
    return paragraph(lines)


def audit(
    instance: Instance,
    *,
    fit: str | Mapping[str, Any] | None = None,
    report: PathLike | None = None,
    rules: Rules | None = None,
    max_evaluations: Whole | None = None,
    seed: Whole | None = None,
    threads: Whole | None = None,
) -> Audit:
    """Say what is wrong with a fleet as it is, the worst first.

    Args:
        fit: The size of a process, such as "cpu=4,memory=16Gi". The audit counts how many more fit.
        report: Where to write the same as HTML.
        rules: An operator's limits. Failures are tested unless they have `survive=0`.
        max_evaluations: About so many for the whole call, in place of its few seconds. The same
            instance, seed and threads then give the same answer.
        seed: Default: 1.
        threads: Default: the cores that this process may use.
    """
    return run_audit(
        instance,
        fit=fit,
        report=None if report is None else Output(report, holds="HTML"),
        rules=rules,
        max_evaluations=max_evaluations,
        seed=seed,
        threads=threads,
    )


def run_audit(
    instance: Instance,
    *,
    fit: str | Mapping[str, Any] | None,
    report: Output | None,
    rules: Rules | None,
    max_evaluations: Whole | None,
    seed: Whole | None,
    threads: Whole | None,
    arguments: str = "INSTANCE",
    warned: Sequence[str] = (),
) -> Audit:
    """`audit`, with two things that only the command knows.

    Args:
        arguments: What stands for the instance and the rules in a suggested command.
        warned: The warnings of loading, which a report repeats.
    """
    Limits.of(instance, rules)
    budget = Budget.of(
        instance, time_limit=None, max_evaluations=max_evaluations, seed=seed, threads=threads
    )
    rules = rules or Rules()
    if rules.survive is None and instance.survive:
        instance = with_survive(instance, at_least_one_failure(instance))
    elif rules.survive is None:
        rules = replace(rules, survive=1)
        arguments += " --survive 1"
    # Under some goals an empty machine counts as gone. Any goal is named outright, as the
    # suggested command names it, for a drain would otherwise move only what it must.
    instance = instance.with_goal("even" if instance.goal in FREEING else instance.goal)
    size = None if fit is None else read_size(instance, fit)
    found = _examine(instance, rules, size, budget, arguments)
    if report:
        _write_report(report, found, instance, rules, warned)
    return found


def _examine(
    instance: Instance, rules: Rules, size: ProcessSize | None, budget: Budget, arguments: str
) -> Audit:
    steps = 2 if size is None else 3
    seconds = _trial_seconds(instance)
    today = Health.today(instance, rules).after_restarts(_step(budget, steps + 1, seconds))
    audited = np.ones(len(instance.capacity), bool)
    if rules.only:
        audited = pools_mask(instance, rules.only)
    faults = faults_of(today, audited)

    mended = _mended(instance, rules, faults, _step(budget, steps, seconds))
    to_pack = instance.with_goal("pack")
    packed = _step(budget, steps - 1, seconds).trial(to_pack, rules=rules, may_be_exact=True)
    freed = _freed(to_pack, rules, packed)
    fit = None
    if size is not None:
        fit = fit_of(today, size, audited, _step(budget, 1, FIT_SECONDS))

    claims = _claims(today, audited, freed, fit)
    clusters = _clusters(today, audited, claims)
    of_clusters = (caveat for cluster in clusters.values() for caveat in cluster["caveats"])
    caveats = tuple(dict.fromkeys([*caveats_of(today.instance, claims), *of_clusters]))
    advisor = Advisor(today, arguments)
    findings = [advisor.on_fault(fault, mended) for fault in faults]
    if packed and freed.size and packed.after.running_cost < packed.before.running_cost:
        findings.append(advisor.on_packing(packed, len(freed), caveats))
    return Audit(
        survives=not today.failing(audited).size if today.instance.survive else None,
        stranded=_stranded(today, audited),
        lost=lost_by_machine(today.placement, today.lost(audited), among=audited),
        caveats=caveats,
        fit=fit,
        findings=tuple(findings),
        clusters=clusters,
        _lines=tuple(verdict_lines(today, audited, size, fit, caveats)),
        _zone_lines=tuple(zone_lines(clusters, labels_of(instance).words)),
        _caveats_text=caveats_paragraph(caveats, labels_of(instance).words),
        _table=cluster_rows(today.instance, clusters, fit),
    )


def _trial_seconds(instance: Instance) -> float:
    seconds = math.sqrt(len(instance.assignment) / PROCESSES_IN_A_SECOND)
    return min(max(seconds, FEWEST_TRIAL_SECONDS), MOST_TRIAL_SECONDS)


def _step(budget: Budget, steps_left: int, default_seconds: float) -> Budget:
    if budget.is_unlimited:
        return budget.with_seconds(default_seconds)
    return budget.part(1 / steps_left)


def _mended(instance: Instance, rules: Rules, faults: list[Fault], budget: Budget) -> Health | None:
    """The fleet after a short solve, if there is anything that moves could mend."""
    if all(fault.is_beyond_moves for fault in faults):
        return None
    result = budget.trial(instance, rules=rules)
    return Health(instance, rules, result.assignment) if result else None


def _freed(to_pack: Instance, rules: Rules, packed: Result | None) -> Ints:
    if packed is None:
        return np.zeros(0, np.int64)
    return freed_machines(Placement(Limits.of(to_pack, rules).instance, packed.assignment))


def _claims(today: Health, audited: Mask, freed: Ints, fit: Fit | None) -> Claims:
    claims: dict[Claim, Ints] = {"free": freed, "price": freed}
    if today.instance.survive:
        claims["survives"] = np.flatnonzero(audited)
    if fit:
        claims["fit"] = np.flatnonzero(audited)
    return claims


def _stranded(today: Health, audited: Mask) -> dict[int | str, list[int | str]]:
    labels = labels_of(today.instance)
    machines = today.exposed(audited).tolist()
    return {
        name: labels.known_as("process", today.stranded_by(machine).tolist())
        for machine, name in zip(machines, labels.known_as("machine", machines), strict=True)
    }


def _clusters(today: Health, audited: Mask, claims: Claims) -> dict[str, dict[str, Any]]:
    instance = today.instance
    labels = labels_of(instance)
    all_figures = figures_by_section(today.placement, today.failover if instance.survive else None)
    sections = sections_of(instance)
    all_survived = survived_today(today.placement)
    clusters = {}
    for section, figures, survived in zip(sections, all_figures, all_survived, strict=True):
        if not audited[section.machines].any():
            continue
        own_claims = claims_within(claims, section.machines)
        is_own = audited & np.isin(np.arange(len(audited)), section.machines)
        clusters[section.name] = {
            "machines_in_use": figures.machines_in_use,
            "processes": figures.processes,
            "peak": figures.peak,
            "survives": figures.survives == "yes" if instance.survive else None,
            **survived,
            "freeable": labels.known_as("machine", own_claims["free"].tolist()),
            "lost": lost_by_machine(today.placement, today.lost(is_own), among=is_own),
            "caveats": (
                *caveats_of(instance, own_claims),
                *caveats_beyond_the_asked(instance, section, survived),
            ),
        }
    return clusters


def _write_report(
    report: Output, found: Audit, instance: Instance, rules: Rules, warned: Sequence[str]
) -> None:
    # The report's templates are slow to import.
    from machreassign.fleet.report import render_audit

    page = render_audit(
        instance,
        rules,
        lines=[*found._lines, *found._zone_lines],  # noqa: SLF001
        rows=found._table,  # noqa: SLF001
        findings=found.findings,
        caveats=found.caveats,
        warned=warned,
    )
    report.write([page.encode()])
