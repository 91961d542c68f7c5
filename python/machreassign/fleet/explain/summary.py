"""What `solve` prints for an operator."""

from dataclasses import replace

from machreassign.fleet.explain.caveats import caveats_of, caveats_paragraph, claims_of, marked
from machreassign.fleet.explain.changes import change_lines
from machreassign.fleet.explain.section_figures import section_table
from machreassign.fleet.hardware import fill_limit
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.lines import paragraph
from machreassign.model.result import Result, bound_line, ending_line, has_deficits, limits_of
from machreassign.model.text import cost_table, figure_table
from machreassign.model.words import Words
from machreassign.solver import Placement, Plan, most_allowed, unmet_rules, wave_counts

UNEVEN = 0.1
"""The deviation of the utilisation above which the goal `even` is worth suggesting."""
HALF_EMPTY = 0.5
"""The mean utilisation up to which the goal `pack` is worth suggesting."""


def with_caveats(result: Result) -> Result:
    limits = limits_of(result)
    if limits is None:
        return result
    after = Placement(limits.instance, result.assignment)
    is_proved = _is_optimal(result) or _is_cheapest(after, result)
    claims = claims_of(after, is_proved=is_proved)
    return replace(result, caveats=caveats_of(limits.instance, claims))


def summary(result: Result, plan: Plan | None = None) -> str:
    limits = limits_of(result)
    if limits is None:
        return str(result)
    instance = limits.instance
    words = labels_of(instance).words
    after = Placement(instance, result.assignment)
    sentences = [
        *change_lines(after, limits.pinned, result.unmet, result.caveats),
        *_quality_lines(after, result),
    ]
    if plan and plan.waves:
        sentences.append(wave_counts(plan))
    paragraphs = [
        figure_table(
            {"before": result.before, "after": result.after},
            words.machine,
            labels_of(instance).currency,
        ),
        section_table(after),
        paragraph(sentences),
    ]
    closing = [ending_line(result)]
    if _is_optimal(result):
        closing = [marked(ending_line(result), "proved", result.caveats)]
    # A bound below half the cost says too little to be worth a line.
    if 2 * result.lower_bound > result.cost.total:
        closing.insert(0, bound_line(result))
    if instance.goal == "relieve":
        paragraphs.append(cost_table({"before": result.initial_cost, "after": result.cost}))
        closing += _other_goals(result, words)
    paragraphs += [paragraph(closing), caveats_paragraph(result.caveats, words)]
    return "\n\n".join(filter(None, paragraphs))


def _is_optimal(result: Result) -> bool:
    return result.stop_reason in ("optimal", "exhausted")


def _is_cheapest(after: Placement, result: Result) -> bool:
    # One step in the running cost outweighs all moves.
    is_cheapest = (
        after.instance.goal == "pack"
        and result.lower_bound >= result.cost.load + result.cost.running
    )
    # Trying every assignment puts all else before the cost.
    cost_came_second = result.stop_reason == "exhausted" and has_deficits(result)
    return is_cheapest and not cost_came_second


def _quality_lines(after: Placement, result: Result) -> list[str]:
    """A sentence on how good a solution is, if there is one to say."""
    if _is_cheapest(after, result):
        return [marked(_cheapest_line(after.instance, result), "proved", result.caveats)]
    is_unchanged = (after.machine == homes_of(after.instance)).all()
    if is_unchanged and result.stop_reason in ("time_limit", "max_evaluations"):
        return ["The search reached its limit before it found anything better. A longer one might."]
    return []


def _cheapest_line(instance: Instance, result: Result) -> str:
    """Headroom and mending outrank the running cost, so the proof holds only on those terms."""
    today = Placement(instance, homes_of(instance))
    kept = []
    if (fill_limit(instance) < most_allowed(instance)).any():
        kept.append("headroom")
    if instance.survive:
        kept.append("room for a failure")
    conditions = [f"keeps as much {' and '.join(kept)}"] if kept else []
    if today.unplaced.size or today.lingering.size or unmet_rules(today):
        conditions.append("mends as much")
    terms = ", and ".join(conditions)
    if result.after.running_cost > result.before.running_cost:
        rival = f"plan that {terms}" if terms else "other valid plan"
        return f"This costs more to run than today, but no {rival} costs less, which is proved."
    if terms:
        return f"It is proved that no plan costs less to run and {terms}."
    return "It is proved that no plan costs less to run."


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
