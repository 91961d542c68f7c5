"""One HTML file about a solution or an audit, which needs no network."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from machreassign import __version__
from machreassign.fleet.busy import count_above_safety
from machreassign.fleet.explain.caveats import caveat_lines, caveats_of, claims_of, marked
from machreassign.fleet.explain.changes import moved_memory, shortcomings
from machreassign.fleet.explain.failures import provision_lines
from machreassign.fleet.explain.freed import freed_machines, switch_off_lines
from machreassign.fleet.explain.kept import why_kept
from machreassign.fleet.explain.proof import cheapest_line, is_cheapest
from machreassign.fleet.explain.purposes import purposes
from machreassign.fleet.explain.recommendation import recommendation
from machreassign.fleet.explain.section_figures import change_text
from machreassign.fleet.explain.shown_figures import shown_figures
from machreassign.fleet.explain.total_cost import cost_change, unit_lines
from machreassign.fleet.explain.unplaced import unplaced_lines
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import has_prices
from machreassign.fleet.report import charts, listings
from machreassign.fleet.report.basis import basis
from machreassign.fleet.report.charts import CurvePoint
from machreassign.fleet.report.load_charts import load_charts
from machreassign.fleet.report.machine_tables import sections_after, sections_today
from machreassign.fleet.report.utilisation import utilisation_notes
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import cost_text, homes_of, is_fleet, labels_of, shows_costs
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
TEMPLATES.globals["change_text"] = partial(change_text, arrow="→")
# A run compiles these before it searches, and not in the little time that it has afterwards.
PAGES = {
    name: TEMPLATES.get_template(f"{name}.html") for name in ("page", "parts", "challenge", "fleet")
}

Variables = dict[str, Any]
"""What a template is given."""


def render(
    instance: Instance,
    assignment: Ints,
    history: Sequence[tuple[float, int]] = (),
    rules: Rules | None = None,
    plan: Plan | None = None,
    proved: int = 0,
    warned: Sequence[str] = (),
    on_the_proof: Sequence[str] = (),
) -> str:
    """The page about a solution, valid or not.

    `history` has the seconds and the cost of each improvement, `proved` is a lower bound on the
    cost, and `warned` has the warnings that reading the instance gave. `on_the_proof` has
    sentences on what the bound rests on, and on any backtest.
    """
    limits = Limits.of(instance, rules)
    verdict = check(instance, assignment, rules=rules)
    after = Placement(limits.instance, assignment)
    variables = _page_variables(limits.instance)
    variables |= _solution_variables(after, verdict, history, proved)
    if not is_fleet(limits.instance):
        return PAGES["challenge"].render(variables | _challenge_variables(after))
    variables |= _fleet_variables(WhatIf(instance, rules, after), limits, verdict, plan, proved)
    caveats = _caveats_of_plan(after, verdict, proved) if verdict.valid else ()
    variables["answer"] = [*_answer(after, limits, verdict, caveats, proved), *on_the_proof]
    return PAGES["fleet"].render(
        variables | _caveat_variables(limits.instance, caveats),
        basis=basis(limits, rules, warned, caveats, is_plan=True),
    )


def render_audit(
    instance: Instance,
    rules: Rules,
    *,
    lines: Sequence[str],
    rows: Sequence[Sequence[str]],
    findings: Sequence[object],
    caveats: Sequence[Caveat],
    warned: Sequence[str],
) -> str:
    """`lines` and `rows` are the sentences and the table of the audit's summary."""
    limits = Limits.of(instance, rules)
    today = Placement(limits.instance, instance.assignment)
    return TEMPLATES.get_template("audit.html").render(
        _page_variables(limits.instance) | _caveat_variables(limits.instance, caveats),
        lines=lines,
        rows=rows,
        findings=findings,
        sections=sections_today(today),
        resources=charts.resource_charts({"Today": today}),
        loads=load_charts({"Today": today}),
        held=listings.held(today, limits),
        basis=basis(limits, rules, warned, caveats, is_plan=False),
    )


def render_curve(marks: Sequence[CurvePoint], knee: int, label: str, title: str) -> str:
    """An SVG file of the gain against the moves. Beyond `knee` moves, they buy less."""
    template = TEMPLATES.get_template("curve.svg")
    return template.render(points=charts.curve_marks(marks, knee), label=label, title=title)


def _page_variables(instance: Instance) -> Variables:
    return {
        "version": __version__,
        "facts": facts_of(instance),
        "words": labels_of(instance).words,
        "processes": len(instance.assignment),
        "machines": len(instance.capacity),
    }


def _caveats_of_plan(after: Placement, verdict: Verdict, proved: int) -> tuple[Caveat, ...]:
    """A report shows what a failure would do even where that was not asked."""
    instance = after.instance
    shows_proof = (
        is_cheapest(instance, verdict.cost, proved)
        or proved == verdict.cost.total
        or shows_costs(instance)
    )
    claims = claims_of(after, is_proved=proved > 0 and shows_proof)
    claims["survives"] = np.arange(len(after.in_use))
    return caveats_of(instance, claims)


def _answer(
    after: Placement, limits: Limits, verdict: Verdict, caveats: Sequence[Caveat], proved: int
) -> Iterator[str]:
    """The sentences that the page opens with. An invalid solution is not recommended."""
    if not verdict.valid:
        return
    yield from recommendation(after, limits, verdict.unmet, caveats)
    yield from unplaced_lines(after, limits.pinned)
    if is_cheapest(after.instance, verdict.cost, proved):
        yield cheapest_line(after.instance, verdict.before, verdict.after, caveats)
    elif proved == verdict.cost.total and not shows_costs(after.instance):
        yield marked("It is proved that no plan serves this goal better.", "proved", caveats)


def _caveat_variables(instance: Instance, caveats: Sequence[Caveat]) -> Variables:
    return {
        "caveats": list(caveat_lines(caveats, labels_of(instance).words)),
        "marked": partial(marked, caveats=caveats),
    }


def _solution_variables(
    after: Placement, verdict: Verdict, history: Sequence[tuple[float, int]], proved: int
) -> Variables:
    instance = after.instance
    before = Placement(instance, instance.assignment)
    original = check(instance, homes_of(instance))
    bound = aggregate_bound(instance, after.given)
    has_changes = (after.machine != before.machine).any()
    charted = {"Before": before, "After": after} if has_changes else {"Today": after}
    return {
        "original": original,
        "verdict": verdict,
        "bound": max(bound.total, proved),
        "costs": cost_rows([original.cost, verdict.cost, bound]),
        "resources": charts.resource_charts(charted),
        "loads": load_charts({"Before": before, "After": after}),
        "history": charts.history_chart(history, bound.total)
        if instance.goal == "relieve"
        else None,
        "over": listings.still_over(after),
        "moved": int(after.moved.sum()),
        "shortcomings": shortcomings(after, verdict.unmet) if verdict.valid else [],
    }


def _cost_variables(after: Placement, verdict: Verdict) -> Variables:
    """For the goal `cost`. What a failure needs is known only of a valid solution."""
    instance = after.instance
    today = cost_change(after if verdict.valid else Placement(instance, instance.assignment)).before
    return {
        "totals": [cost_text(instance, cost.total) for cost in (today, verdict.cost)],
        "cost_parts": cost_rows([today, verdict.cost], instance),
        "cost_notes": list(unit_lines(after)),
        "remote_pairs": listings.remote_pairs(after),
    }


def _challenge_variables(after: Placement) -> Variables:
    instance = after.instance
    return {
        "over_before": count_above_safety(Placement(instance, instance.assignment)),
        "over_after": count_above_safety(after),
        "moves": listings.challenge_moves(after),
    }


def _fleet_variables(
    what_if: WhatIf, limits: Limits, verdict: Verdict, plan: Plan | None, proved: int
) -> Variables:
    after = what_if.after
    instance = after.instance
    facts = facts_of(instance)
    # An invalid solution is shown, but nothing in it is explained.
    why_moved: dict[int, str] = {}
    reasons: dict[int, list[str]] = {}
    freed: list[str] = []
    freed_notes: list[str] = []
    provisions: list[str] = []
    if verdict.valid:
        why_moved = purposes(what_if, verdict)
        freed = [labels_of(instance).name("machine", machine) for machine in freed_machines(after)]
        freed_notes = list(switch_off_lines(after))
        provisions = list(provision_lines(after))
        if instance.goal == "pack":
            kept = why_kept(
                what_if, limits, is_cheapest=is_cheapest(instance, verdict.cost, proved)
            )
            reasons = {
                machine: [cause.clause for cause in causes] for machine, causes in kept.items()
            }
    return {
        "goal": instance.goal,
        **(_cost_variables(after, verdict) if instance.goal == "cost" else {}),
        "before": shown_figures(Placement(instance, instance.assignment), verdict.before),
        "after": shown_figures(after, verdict.after),
        "money": labels_of(instance).money,
        "has_prices": has_prices(instance),
        "shows_costs": shows_costs(instance),
        "is_evicted": facts.platform is not None and not facts.is_virtual and after.moved.any(),
        "memory": moved_memory(after),
        "freed": freed,
        "freed_notes": freed_notes,
        "provisions": provisions,
        "utilisation_notes": list(utilisation_notes(after)),
        "pinned": int(np.count_nonzero(limits.pinned & ~instance.daemon)),
        "held": listings.held(after, limits),
        "sections": sections_after(after, reasons, is_valid=verdict.valid),
        "plan": plan,
        "moves": listings.fleet_moves(after, plan, why_moved),
    }
