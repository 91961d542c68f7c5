"""What `solve` prints for an operator."""

from collections.abc import Iterator
from dataclasses import replace

from machreassign.fleet.explain.caveats import caveats_of, caveats_paragraph, claims_of, marked
from machreassign.fleet.explain.changes import held_lines, shortcomings
from machreassign.fleet.explain.failures import provision_lines
from machreassign.fleet.explain.freed import switch_off_lines
from machreassign.fleet.explain.proof import cheapest_line, is_cheapest
from machreassign.fleet.explain.recommendation import recommendation
from machreassign.fleet.explain.section_figures import section_table
from machreassign.fleet.explain.shown_figures import change_table
from machreassign.fleet.explain.total_cost import cost_change, unit_lines
from machreassign.fleet.explain.unplaced import unplaced_lines
from machreassign.model.derived import homes_of, labels_of, shows_costs
from machreassign.model.lines import paragraph
from machreassign.model.result import (
    Result,
    backtest_lines,
    bound_line,
    ending_line,
    fixed_of,
    limits_of,
    part_lines,
    proved_bound,
    solver_lines,
)
from machreassign.model.text import cost_table
from machreassign.model.words import Words
from machreassign.solver import Placement, Plan, wave_counts

UNEVEN = 0.1
"""The deviation of the utilisation above which the goal `even` is worth suggesting."""
HALF_EMPTY = 0.5
"""The mean utilisation up to which the goal `pack` is worth suggesting."""


def with_caveats(result: Result) -> Result:
    limits = limits_of(result)
    if limits is None:
        return result
    after = Placement(limits.instance, result.assignment)
    claims = claims_of(after, is_proved=_is_proved(result))
    return replace(result, caveats=caveats_of(limits.instance, claims))


def summary(result: Result, plan: Plan | None = None, *, follows_import: bool = False) -> str:
    """With `follows_import`, the notes of the import are printed too, and say what it holds."""
    limits = limits_of(result)
    if limits is None:
        return str(result)
    instance = limits.instance
    words = labels_of(instance).words
    after = Placement(instance, result.assignment)
    answer = [
        *recommendation(after, limits, result.unmet, result.caveats, part=part_lines(result)),
        *shortcomings(after, result.unmet),
        *unplaced_lines(after, limits.pinned, fixed_of(result)),
    ]
    held = limits.pinned & ~instance.pinned if follows_import else limits.pinned
    details = [*switch_off_lines(after), *provision_lines(after), *held_lines(after, held)]
    if plan and plan.waves:
        details.append(wave_counts(plan))
    paragraphs = [
        paragraph(answer),
        paragraph(backtest_lines(result)),
        change_table(after, result.before, result.after),
        section_table(after),
    ]
    if instance.goal == "relieve":
        paragraphs.append(cost_table({"before": result.initial_cost, "after": result.cost}))
    if instance.goal == "cost":
        paragraphs.append(cost_table(cost_change(after)._asdict(), instance))
        details += unit_lines(after)
    paragraphs += [
        paragraph([*details, *_closing_lines(after, result)]),
        caveats_paragraph(result.caveats, words),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _is_optimal(result: Result) -> bool:
    return result.stop_reason in ("optimal", "exhausted")


def _is_cheapest(result: Result) -> bool:
    limits = limits_of(result)
    return limits is not None and is_cheapest(limits.instance, result.cost, proved_bound(result))


def _is_proved(result: Result) -> bool:
    return _is_optimal(result) or _is_cheapest(result)


def _closing_lines(after: Placement, result: Result) -> Iterator[str]:
    """Sentences on how good the solution is, and on how the search ended."""
    instance = after.instance
    is_unchanged = (after.machine == homes_of(instance)).all()
    if _is_cheapest(result):
        yield cheapest_line(instance, result.before, result.after, result.caveats)
    elif is_unchanged and result.stop_reason in ("time_limit", "max_evaluations"):
        yield "The search reached its limit before it found anything better. A longer one might."
    elif is_unchanged and result.stop_reason in ("stop", "on_progress"):
        yield "The search was stopped before it found anything better. A longer one might."
    # A bound below half the cost says too little to be worth a line.
    if shows_costs(instance) and 2 * result.lower_bound > result.cost.total:
        yield bound_line(result)
    ending = ending_line(result, names_the_bound=shows_costs(instance))
    yield marked(ending, "proved", result.caveats) if _is_optimal(result) else ending
    yield from solver_lines(result)
    if instance.goal == "relieve":
        yield from _other_goals(result, labels_of(instance).words)


def _other_goals(result: Result, words: Words) -> list[str]:
    """Advice for a fleet that had nothing to relieve, where another goal has plenty to do."""
    after = result.after
    if result.initial_cost.load or not after.mean:
        return []
    states = []
    if max(after.deviation.values()) > UNEVEN:
        states.append("uneven")
    if max(after.mean.values()) <= HALF_EMPTY and after.machines_in_use > 1:
        states.append("half empty")
    if not states:
        return []
    return [
        f"There was nothing to relieve, but the {words.fleet} is {' and '.join(states)}. "
        f"--goal even spreads the load, and --goal pack frees {words.machines}."
    ]
