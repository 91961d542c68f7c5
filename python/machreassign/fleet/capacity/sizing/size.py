"""The public `size`."""

import re
import time
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.capacity.sizing.bought import bought
from machreassign.fleet.capacity.sizing.buyer import Buyer
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.placing import is_sound
from machreassign.fleet.capacity.sizing.roles import Roles
from machreassign.fleet.capacity.sizing.showroom import Showroom
from machreassign.fleet.capacity.sizing.summary import assumptions, summary
from machreassign.fleet.sections import clusters_of
from machreassign.formats.folders import try_folder
from machreassign.formats.tables import names, writer
from machreassign.formats.tables.rule_columns import names_of
from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.pools import pools_mask
from machreassign.model.rules import Limits, Rules
from machreassign.solver import default_seconds

FEWEST_SECONDS = 10
"""With no limit given, it takes no less than this unless it meets its bound."""
CLOSING_SHARE = 0.07
MOST_GROWTH = 100
OF_TODAY = ("max_moves", "pinned", "drained", "cordoned", "down", "live")


@dataclass(frozen=True)
class Offer:
    buy: dict[str, int]
    price: int | float


@dataclass(frozen=True, repr=False)
class Sizing:
    """The machines to buy. `instance` is the new fleet, with every process placed."""

    buy: dict[str, int]
    price: int | float
    lower_bound: int | float
    single: Offer | None
    """The cheapest that was found with one model for everything."""
    clusters: dict[str, dict[str, Any]]
    assumptions: tuple[str, ...]
    instance: Instance = field(compare=False)

    def __repr__(self) -> str:
        return f"Sizing(price={self.price}, lower_bound={self.lower_bound})"

    def __str__(self) -> str:
        return summary(vars(self), labels_of(self.instance).words)


def size(
    instance: Instance,
    catalogue: PathLike,
    *,
    output: PathLike | None = None,
    growth: str | float = 0,
    time_limit: float | None = None,
    rules: Rules | None = None,
) -> Sizing:
    """Find the cheapest machines of a catalogue that hold a fleet's processes.

    Args:
        catalogue: A table with `model`, `price`, the resources, and perhaps `most` and `pools`.
        output: A folder for the new fleet's tables. Tables that are there are never replaced.
        growth: How much each process grows, as "20%" or 0.2.
        time_limit: Seconds for the whole call. Default: 10 to 30, by the instance's size, and at
            least one for each cluster.
        rules: Only its `survive` and `only` bear on a new fleet.

    Raises:
        InfeasibleError: A process fits no model, or no fleet was found.
    """
    started, rules = time.monotonic(), Rules() if rules is None else rules
    instance = with_checked(instance, survive=Limits.of(instance, rules).instance.survive)
    seconds = max(FEWEST_SECONDS, default_seconds(instance), len(clusters_of(instance)))
    if time_limit is not None:
        seconds = arguments.seconds("time_limit", time_limit)
    if ignored := [it for it in OF_TODAY if getattr(rules, it) not in (None, (), False)]:
        warnings.warn(
            f"a new fleet starts afresh, so it ignores {', '.join(ignored)}", stacklevel=2
        )
    rate, models = _growth(growth), Catalogue.read(catalogue, instance)
    if output is not None:
        try_folder(output, [*names.FILES, names.RULES], may_replace=False)
    if instance.daemon.all() or not instance.capacity.size:
        raise InputError("there is nothing to size: the fleet has no machine, or only daemons")
    inside = (
        pools_mask(instance, rules.only) if rules.only else np.ones(len(instance.location), bool)
    )
    roles = Roles.of(instance, inside, set().union(*models.pools))
    room = Showroom.of(roles, models, rate)
    room.refuse_misfits()
    end = (time.monotonic() if time_limit is None else started) + seconds * (1 - CLOSING_SHARE)
    buyer = Buyer(roles, room, models, end, is_patient=time_limit is None)
    buyer.mix()
    sizing = _sizing(buyer, roles, room, models, tuple(assumptions(roles, models, rate)))
    if output is not None:
        writer.write(sizing.instance, output, may_replace=False)
    return sizing


def _sizing(
    buyer: Buyer, roles: Roles, room: Showroom, catalogue: Catalogue, assumed: tuple[str, ...]
) -> Sizing:
    say, models, prices = labels_of(room.instance), catalogue.models, np.array(catalogue.prices)

    def offer(counts: Ints) -> Offer:
        return Offer(
            dict(zip(models, counts.tolist(), strict=True)), say.cost(int(counts @ prices))
        )

    mixes = {numbers: it.best for numbers, it in buyer.searches.items()}
    single, *singles = (
        it and Offer({models[it[0]]: it[1]}, say.cost(it[1] * catalogue.prices[it[0]]))
        for it in buyer.singles()
    )
    # Looking for a single model may have found a cheaper fleet.
    if buyer.is_in_stock():
        mixes = {numbers: it.best for numbers, it in buyer.searches.items()}
    counts, places = buyer.whole({numbers: it for numbers, it in mixes.items() if it})
    clusters = {
        " + ".join(roles.clusters[it].name for it in numbers): {
            **vars(offer(buyer.models(search, mixes[numbers]))),
            "lower_bound": say.cost(int(buyer.bound if len(mixes) == 1 else search.bound)),
            "single": alone,
        }
        for (numbers, search), alone in zip(buyer.searches.items(), singles, strict=True)
    }
    prefixes = [
        f"{roles.clusters[cluster].name}-" * (len(roles.clusters) > 1) + models[model]
        for cluster, model in zip(room.cluster, room.model, strict=True)
    ]
    today = names_of(roles.instance, "process", len(roles.instance.assignment))
    fleet = bought(room, counts, places, prefixes, [today[it] for it in roles.workloads])
    total = offer(np.bincount(room.model, counts, len(models)).astype(np.int64))
    bound = say.cost(int(buyer.bound))
    if not is_sound(with_checked(fleet, goal="relieve")) or bound > total.price:
        raise RuntimeError("internal error: the checker refuses the fleet that was chosen")
    return Sizing(total.buy, total.price, bound, single, clusters, assumed, fleet)


def _growth(given: Any) -> Fraction:
    """A bare 20 is refused, since it may mean a fifth or twenty times more."""
    rate = None
    if isinstance(given, str) and (found := re.fullmatch(r"\+?(\d+(\.\d+)?|\.\d+) ?(%?)", given)):
        rate = Fraction(found[1]) / (100 if found[3] else 1)
        rate = rate if rate <= (MOST_GROWTH if found[3] else 1) else None
    elif isinstance(given, Real) and 0 <= float(given) <= 1:
        rate = Fraction(str(float(given)))
    if rate is None:
        raise InputError(f"growth: expected a share such as 20%; found {given!r:.60}")
    return Fraction(round(rate * 10_000), 10_000)
