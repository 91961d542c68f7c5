"""What `solve` prints for an operator."""

from machreassign.fleet.explain.changes import appraisal, outline
from machreassign.fleet.explain.section_figures import section_table
from machreassign.model.derived import labels_of
from machreassign.model.result import Result, bound_line, ending_line, limits_of
from machreassign.model.text import cost_table, figure_table
from machreassign.model.words import Words
from machreassign.solver import Placement, Plan, wave_counts

UNEVEN = 0.1
HALF_EMPTY = 0.5
"""The deviation above which, and the mean below which, another goal has plenty to do."""


def summary(result: Result, plan: Plan | None = None) -> str:
    limits = limits_of(result)
    if limits is None:
        return str(result)
    instance = limits.instance
    words = labels_of(instance).words
    after = Placement(instance, result.assignment)
    sentences = [*outline(after, limits.pinned, result.unmet), *appraisal(after, result)]
    if plan and plan.waves:
        sentences.append(wave_counts(plan))
    paragraphs = [
        figure_table({"before": result.before, "after": result.after}, words.machine),
        section_table(after),
        "\n".join(sentences),
    ]
    closing = [ending_line(result)]
    if 2 * result.lower_bound > result.cost.total:
        closing.insert(0, bound_line(result))
    if instance.goal == "relieve":
        paragraphs.append(cost_table({"before": result.initial_cost, "after": result.cost}))
        closing += _other_goals(result, words)
    paragraphs.append("\n".join(closing))
    return "\n\n".join(filter(None, paragraphs))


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
