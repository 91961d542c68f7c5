"""One HTML file about a solution or an audit, which needs no network."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from machreassign import __version__
from machreassign.fleet.explain.changes import duties, moved_memory, shortcomings
from machreassign.fleet.explain.failures import survival_lines
from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.explain.purposes import purposes
from machreassign.fleet.explain.section_figures import change
from machreassign.fleet.explain.stays import stays
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.fleet.facts import facts_of
from machreassign.fleet.report import charts, listings
from machreassign.fleet.report.basis import basis
from machreassign.fleet.report.charts import CurvePoint
from machreassign.fleet.report.machines import sections
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, is_fleet, labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.text import cost_rows
from machreassign.model.words import counted, opening, plural
from machreassign.solver import Placement, Plan, Verdict, aggregate_bound, check

__all__ = ["CurvePoint", "render", "render_audit", "render_curve"]

TEMPLATES = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {
    "grouped": "{:,}".format,
    "counted": counted,
    "opening": opening,
    "plural": plural,
}
TEMPLATES.globals["change"] = partial(change, arrow="→")
# A run compiles these before it searches, and not in the little time that it has afterwards.
PAGES = {it: TEMPLATES.get_template(f"{it}.html") for it in ("page", "parts", "challenge", "fleet")}


def render(
    instance: Instance,
    assignment: Ints,
    history: Sequence[tuple[float, int]] = (),
    rules: Rules | None = None,
    plan: Plan | None = None,
    proved: int = 0,
    warned: Sequence[str] = (),
) -> str:
    limits, verdict = Limits.of(instance, rules), check(instance, assignment, rules=rules)
    before = Placement(limits.instance, instance.assignment)
    after = Placement(limits.instance, assignment)
    original = check(limits.instance, homes_of(limits.instance))
    bound = aggregate_bound(limits.instance, assignment)
    shown = _shared(after) | {
        "original": original,
        "verdict": verdict,
        "bound": max(bound.total, proved),
        "costs": cost_rows([original.cost, verdict.cost, bound]),
        "resources": charts.resources({"Before": before, "After": after}),
        "history": charts.history(history, bound.total) if instance.goal == "relieve" else None,
        "over": listings.still_over(after),
        "moved": int(after.moved.sum()),
        "shortcomings": shortcomings(after, verdict.unmet) if verdict.valid else [],
    }
    if is_fleet(limits.instance):
        probe = WhatIf(instance, rules, after)
        shown |= _fleet(probe, limits, verdict, plan) | basis(limits, rules, warned, is_plan=True)
        return PAGES["fleet"].render(shown)
    over = [int((it.usage > instance.safety_capacity).any(axis=1).sum()) for it in (before, after)]
    return PAGES["challenge"].render(shown, machines_over=over, moves=listings.moves(after))


def render_audit(
    instance: Instance,
    rules: Rules,
    *,
    lines: Sequence[str],
    rows: Sequence[Sequence[str]],
    findings: Sequence[object],
    warned: Sequence[str],
) -> str:
    limits = Limits.of(instance, rules)
    today = Placement(limits.instance, instance.assignment)
    return TEMPLATES.get_template("audit.html").render(
        _shared(today) | basis(limits, rules, warned, is_plan=False),
        lines=lines,
        rows=rows,
        findings=findings,
        sections=sections(today, None, is_valid=True),
        resources=charts.resources({"Today": today}),
        held=listings.held(today, limits),
    )


def render_curve(marks: Sequence[CurvePoint], knee: int, label: str, title: str) -> str:
    """An SVG file. A mark has its moves, its share of the gain and its figure."""
    template = TEMPLATES.get_template("curve.svg")
    return template.render(points=charts.curve(marks, knee), label=label, title=title)


def _shared(placement: Placement) -> dict[str, Any]:
    instance = placement.instance
    return {
        "version": __version__,
        "words": labels_of(instance).words,
        "processes": len(instance.assignment),
        "machines": len(instance.capacity),
    }


def _fleet(probe: WhatIf, limits: Limits, verdict: Verdict, plan: Plan | None) -> dict[str, Any]:
    after, instance, say = probe.after, limits.instance, labels_of(limits.instance)
    is_packed = verdict.valid and instance.goal == "pack"
    why = purposes(probe, verdict) if verdict.valid else {}
    return {
        "goal": instance.goal,
        "facts": facts_of(instance),
        "is_evicted": bool(facts_of(instance).platform and not facts_of(instance).is_virtual),
        "memory": moved_memory(after),
        "freed": [say.name("machine", it) for it in freed_machines(after)] if verdict.valid else [],
        "reserves": [*duties(after), *survival_lines(after)] if verdict.valid else [],
        "pinned": int(np.count_nonzero(limits.pinned & ~instance.daemon)),
        "held": listings.held(after, limits),
        "sections": sections(
            after, stays(probe, limits) if is_packed else {}, is_valid=verdict.valid
        ),
        "plan": plan,
        "moves": listings.steps(after, plan, why),
    }
