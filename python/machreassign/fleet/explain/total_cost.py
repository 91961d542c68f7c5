"""The goal `cost` in an operator's words."""

from collections.abc import Iterator
from typing import NamedTuple

from machreassign.fleet.busy import count_above_safety
from machreassign.fleet.explain.over_time import above_safety_text
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import has_prices
from machreassign.model.cost import Cost
from machreassign.model.derived import keeps_headroom, labels_of
from machreassign.model.weights import move_weights_of
from machreassign.model.words import counted
from machreassign.solver import Placement, cost_of, failover_of, local_traffic


class CostChange(NamedTuple):
    before: Cost
    after: Cost


def cost_change(after: Placement) -> CostChange:
    """Today's spares are paid for too, even if a drain makes today's assignment invalid."""
    before = Placement(after.instance, after.instance.assignment)
    return CostChange(
        cost_of(before, failover_of(before).kept), cost_of(after, failover_of(after).kept)
    )


def cost_headline(after: Placement) -> str:
    """The cost, the machines and the local traffic, each beside today's."""
    instance = after.instance
    labels = labels_of(instance)
    before = Placement(instance, instance.assignment)
    old, new = (cost.total for cost in cost_change(after))
    if old == new:
        change = f"stays at {labels.total_money(new)}"
    else:
        verb = "falls" if new < old else "rises"
        change = f"{verb} from {labels.total_money(old)} to {labels.total_money(new)}"
    in_use = int(after.in_use.sum())
    machines = f"{counted(in_use, labels.words.machine)} in use"
    if in_use != before.in_use.sum():
        machines += f" in place of {before.in_use.sum():,}"
    old_share = local_traffic(before)
    new_share = local_traffic(after)
    if new_share is None:
        return f"The cost {change}, with {machines}."
    traffic = f"{new_share:.1%} of the traffic local"
    if new_share != old_share:
        traffic += f" in place of {old_share:.1%}"
    return f"The cost {change}, with {machines}, and {traffic}."


def unit_lines(after: Placement) -> Iterator[str]:
    """What the user did not price, and we did."""
    instance = after.instance
    labels = labels_of(instance)
    if facts_of(instance).platform is not None and not has_prices(instance):
        yield f"With no prices given, a {labels.words.machine} of the mean size costs about 1."
    own_costs = instance.process_move_cost[~instance.daemon]
    if own_costs.size:
        mean = move_weights_of(instance).process * int(own_costs.sum()) // own_costs.size
        yield f"A move of a mean {labels.words.process} is priced at {labels.total_money(mean)}."


def headroom_lines(after: Placement) -> Iterator[str]:
    """The sum has no term for the safety capacity, so the reader must hear what became of it."""
    instance = after.instance
    words = labels_of(instance).words
    before = Placement(instance, instance.assignment)
    is_any_above = count_above_safety(before) or count_above_safety(after)
    counts = above_safety_text(before, after)
    if keeps_headroom(instance) and (after.unplaced.size or after.lingering.size):
        yield "This goal places nothing into the headroom, where --goal pack may."
    if keeps_headroom(instance) and is_any_above and after.loads:
        yield f"{counts}. Beyond the risk, what is above it gets no fuller."
    elif keeps_headroom(instance) and is_any_above:
        yield f"{counts}. What is above it gets no fuller, but need not be relieved."
    elif keeps_headroom(instance):
        yield f"No {words.machine} is filled beyond its safety capacity."
    elif is_any_above:
        yield f"{counts}. This goal does not mind that, but a steep curve would."
