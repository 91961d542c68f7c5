"""One HTML file about a solution, which needs no network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from machreassign import __version__
from machreassign.checker import check
from machreassign.checker.costs import lower_bound
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, is_fleet, labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.text import cost_rows
from machreassign.planning.plan import Plan
from machreassign.report import charts
from machreassign.solving.explanations import refusals, why_held
from machreassign.solving.outline import duties, freed, moved_memory, shortcomings
from machreassign.solving.reserves import reserves

MOST_EXPLAINED = 200
"""Each explanation takes a pass over the fleet."""

TEMPLATES = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters["grouped"] = "{:,}".format
PAGE = TEMPLATES.get_template("report.html")


def render(
    instance: Instance,
    assignment: Ints,
    history: Sequence[tuple[float, int]] = (),
    rules: Rules | None = None,
    plan: Plan | None = None,
    proved: int = 0,
) -> str:
    limits = Limits.of(instance, rules)
    instance = limits.instance
    before, after = Placement(instance, instance.assignment), Placement(instance, assignment)
    original, verdict = (
        check(instance, homes_of(instance)),
        check(instance, assignment, rules=rules),
    )
    bound = lower_bound(instance, assignment)
    return PAGE.render(
        version=__version__,
        processes=len(assignment),
        machines=len(instance.capacity),
        original=original,
        verdict=verdict,
        bound=max(bound.total, proved),
        costs=cost_rows([original.cost, verdict.cost, bound]),
        machines_over=[
            int((it.usage > instance.safety_capacity).any(axis=1).sum()) for it in (before, after)
        ],
        resources=[
            charts.resource(before, after, index)
            for index in range(len(instance.transient))
            if labels_of(instance).platform is None
            or instance.even_weight[index]
            or instance.requirement[after.moved, index].any()
        ],
        history=charts.history(history, bound.total) if instance.goal == "relieve" else None,
        over=_still_over(after),
        moves=_moves(after),
        fleet=_fleet(after, limits, plan, is_valid=verdict.valid) if is_fleet(instance) else None,
        shortcomings=shortcomings(after, verdict.unmet) if verdict.valid else [],
    )


def _fleet(
    after: Placement, limits: Limits, plan: Plan | None, *, is_valid: bool
) -> dict[str, Any]:
    instance, say = after.instance, labels_of(after.instance)
    waiting = [it for it in after.unplaced.tolist() if not limits.pinned[it]]
    held = np.flatnonzero(limits.pinned & ~instance.daemon).tolist()
    reasons = refusals(after, waiting[:MOST_EXPLAINED]) if waiting else {}
    stays = [(it, f"unplaced: {reasons[it]}" if it in reasons else "unplaced") for it in waiting]
    stays += [
        (it, f"{'held' if after.machine[it] >= 0 else 'unplaced'}: {why_held(say, it)}")
        for it in held
    ]
    return {
        "goal": instance.goal,
        "platform": say.platform,
        "memory": moved_memory(after),
        "freed": [say.name("machine", it) for it in freed(after)] if is_valid else [],
        "reserves": [*duties(after), *reserves(after)] if is_valid else [],
        "held": len(held),
        "stays": [
            [say.name("process", it), say.name("machine", after.machine[it]), why]
            for it, why in stays
        ],
        "plan": plan,
        "steps": [
            [
                f"{number}",
                say.name("process", process),
                say.name("machine", source),
                say.name("machine", target),
                kind,
            ]
            for number, wave in enumerate(plan.waves if plan else (), 1)
            for process, source, target, kind in wave.moves
        ],
    }


def _still_over(after: Placement) -> list[list[str]]:
    """The worst first, by the share of the machine's capacity."""
    instance, say = after.instance, labels_of(after.instance)
    over = after.usage - instance.safety_capacity
    places = np.argwhere(over > 0)
    order = np.argsort(-(over / np.maximum(instance.capacity, 1))[over > 0], kind="stable")
    tables = (over, after.usage, instance.safety_capacity, instance.capacity)
    return [
        [say.name("machine", machine), say.name("resource", resource)]
        + [say.roughly(resource, table[machine, resource]) for table in tables]
        for machine, resource in places[order].tolist()
    ]


def _moves(after: Placement) -> list[list[str]]:
    instance, name = after.instance, labels_of(after.instance).name
    columns = np.column_stack(
        [np.arange(len(after.machine)), instance.service, instance.assignment, after.machine]
    )
    return [
        [
            name("process", process),
            name("service", service),
            name("machine", source),
            name("machine", target),
        ]
        for process, service, source, target in columns[after.moved].tolist()
    ]
