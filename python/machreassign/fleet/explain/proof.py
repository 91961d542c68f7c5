"""What a lower bound proves, in an operator's words."""

from collections.abc import Sequence

from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.hardware import fill_limit
from machreassign.model.caveat import Caveat
from machreassign.model.cost import Cost
from machreassign.model.derived import homes_of
from machreassign.model.figures import Figures
from machreassign.model.instance import Instance
from machreassign.solver import Placement, most_allowed, unmet_rules


def is_cheapest(instance: Instance, cost: Cost, lower_bound: int) -> bool:
    """One step in the running cost outweighs all moves, so the bound need not meet the cost."""
    return instance.goal == "pack" and lower_bound >= cost.load + cost.running


def cheapest_line(
    instance: Instance, before: Figures, after: Figures, caveats: Sequence[Caveat]
) -> str:
    """A doubt about what the machines cost limits this proof too."""
    line = _proof_with_its_terms(instance, before, after)
    doubts_prices = any(caveat.verdict == "price" for caveat in caveats)
    return marked(line, "price" if doubts_prices else "proved", caveats)


def _proof_with_its_terms(instance: Instance, before: Figures, after: Figures) -> str:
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
    if after.running_cost > before.running_cost:
        rival = f"plan that {terms}" if terms else "other valid plan"
        return f"This costs more to run than today, but no {rival} costs less, which is proved."
    if terms:
        return f"It is proved that no plan costs less to run and {terms}."
    return "It is proved that no plan costs less to run."
