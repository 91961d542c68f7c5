"""The public `size`."""

import numbers
import re
import warnings
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.capacity.sizing.catalogue import Catalogue, read_catalogue
from machreassign.fleet.capacity.sizing.doubts import purchase_caveats
from machreassign.fleet.capacity.sizing.fleet_search import Choice, FleetSearch, Outcome
from machreassign.fleet.capacity.sizing.machine_types import problem_of, refuse_misfits
from machreassign.fleet.capacity.sizing.new_fleet import (
    models_of_machines,
    new_fleet,
    with_restarts_as_today,
)
from machreassign.fleet.capacity.sizing.placing import is_sound
from machreassign.fleet.capacity.sizing.problem import Problem
from machreassign.fleet.capacity.sizing.recommendation import recommendation
from machreassign.fleet.capacity.sizing.templates import Templates, templates_of
from machreassign.fleet.capacity.sizing.wording import (
    answer_lines,
    assumptions,
    spread_sentences,
    survival_sentences,
)
from machreassign.fleet.explain.caveats import caveats_paragraph
from machreassign.fleet.sections import clusters_of
from machreassign.formats.folders import try_folder
from machreassign.formats.tables import names, writer
from machreassign.model.arguments import PathLike, Real, Whole
from machreassign.model.caveat import Qualified
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.lines import paragraph
from machreassign.model.pools import pools_mask
from machreassign.model.rules import Limits, Rules
from machreassign.solver import check, default_seconds, stated_protections_of, with_survive

FEWEST_SECONDS = 10
"""With no limit given, it takes no less than this unless it meets its bound."""
EXTRA_SECONDS = 120
"""With no limit given, a cluster that has no answer yet may take so much longer."""
CLOSING_SHARE = 0.07
"""Of the time, kept back to check and write the new fleet."""
MOST_GROWTH = 100
GROWTH_STEPS = 10_000
"""Growth is rounded to a hundredth of a percent, so that the new amounts have few digits."""
GROWTH = re.compile(r"\+?(?P<number>\d+(\.\d+)?|\.\d+) ?(?P<percent>%?)")
RULES_OF_TODAY = ("max_moves", "pinned", "drained", "cordoned", "down", "live", "retire")


@dataclass(frozen=True)
class Offer:
    buy: dict[str, int]
    price: int | float


@dataclass(frozen=True, repr=False)
class Sizing(Qualified):
    """The machines to buy. `instance` is the new fleet, with every process placed."""

    buy: dict[str, int]
    price: int | float
    lower_bound: int | float
    single: Offer | None
    """The cheapest that was found with one model for everything."""
    clusters: dict[str, dict[str, Any]]
    assumptions: tuple[str, ...]
    instance: Instance = field(compare=False)
    survives: bool | None = None
    """Of the new fleet, as `lost` is. None if no room is kept for a failure."""

    def __repr__(self) -> str:
        return f"Sizing(price={self.price}, lower_bound={self.lower_bound})"

    def __str__(self) -> str:
        labels = labels_of(self.instance)
        lines = answer_lines(vars(self), self.clusters, labels, self.caveats)
        paragraphs = [
            paragraph(recommendation(self.clusters, self.instance, self.caveats)),
            paragraph([*lines, *self.assumptions]),
            caveats_paragraph(self.caveats, labels.words),
        ]
        return "\n\n".join(filter(None, paragraphs))


def size(
    instance: Instance,
    catalogue: PathLike,
    *,
    output: PathLike | None = None,
    growth: str | Real = 0,
    time_limit: Real | None = None,
    rules: Rules | None = None,
    max_evaluations: Whole | None = None,
    seed: Whole | None = None,
    threads: Whole | None = None,
) -> Sizing:
    """Find the cheapest machines of a catalogue that hold a fleet's processes.

    Args:
        catalogue: A table with `model`, `price`, the resources, and perhaps `most`, `pools`
            and `arch`.
        output: A folder for the new fleet's tables. Tables that are there are never replaced.
        growth: How much each process grows, as "20%" or 0.2.
        time_limit: Seconds for the whole call. With no limit of either kind, it is 10 to 30, by the
            instance's size, and at least one for each cluster.
        rules: Only its `survive`, `only` and `risk` bear on a new fleet.
        max_evaluations: About so many for the whole call. With no time limit, the same instance,
            seed and threads then give the same answer.
        seed: Default: 1.
        threads: Default: the cores that this process may use.

    Raises:
        InfeasibleError: A process fits no model, or no fleet was found.
    """
    asked = Limits.of(instance, rules).instance
    instance = _priced_by_machines_alone(instance)
    instance = with_checked(instance, tolerate_overload=False, risk=asked.risk)
    instance = with_survive(instance, stated_protections_of(asked))
    budget = Budget.of(
        instance, time_limit=time_limit, max_evaluations=max_evaluations, seed=seed, threads=threads
    )
    rules = rules or Rules()
    _warn_of_ignored(rules)
    share = _read_growth(growth)
    models = read_catalogue(catalogue, instance)
    if output is not None:
        try_folder(output, [*names.FILES, names.RULES, names.HISTORY], may_replace=False)

    templates = _templates(instance, rules, models)
    problem = problem_of(templates, models, share)
    refuse_misfits(problem)
    outcome = _search(instance, problem, templates, budget)
    sizing = _sizing(instance, outcome, problem, templates, share)
    if output is not None:
        writer.write(sizing.instance, output, may_replace=False)
    return sizing


def _warn_of_ignored(rules: Rules) -> None:
    ignored = [name for name in RULES_OF_TODAY if getattr(rules, name) != getattr(Rules(), name)]
    if ignored:
        message = f"a new fleet starts afresh, so it ignores {', '.join(ignored)}"
        warnings.warn(message, stacklevel=3)


def _priced_by_machines_alone(instance: Instance) -> Instance:
    if instance.curves or instance.traffic:
        warnings.warn(
            "a new fleet is chosen by its price, so it ignores curves and traffic", stacklevel=3
        )
        instance = instance.replace(curves=None, traffic=None)
    return instance.with_goal("pack") if instance.goal == "cost" else instance


def _read_growth(given: object) -> Fraction:
    """A bare 20 is refused, since it may mean a fifth or twenty times more."""
    share = None
    most = 1
    if isinstance(given, str) and (found := GROWTH.fullmatch(given)):
        share = Fraction(found["number"])
        if found["percent"]:
            share /= 100
            most = MOST_GROWTH
    elif isinstance(given, numbers.Real) and 0 <= float(given) <= 1:
        share = Fraction(str(float(given)))
    if share is None or share > most:
        raise InputError(f"growth: expected a share such as 20%; found {given!r:.60}")
    return Fraction(round(share * GROWTH_STEPS), GROWTH_STEPS)


def _templates(instance: Instance, rules: Rules, catalogue: Catalogue) -> Templates:
    if instance.daemon.all() or not instance.capacity.size:
        raise InputError("there is nothing to size: the fleet has no machine, or only daemons")
    sized = np.ones(len(instance.capacity), bool)
    if rules.only:
        sized = pools_mask(instance, rules.only)
    return templates_of(instance, sized, catalogue_pools=set().union(*catalogue.pools))


def _search(instance: Instance, problem: Problem, templates: Templates, budget: Budget) -> Outcome:
    if budget.is_unlimited:
        seconds = max(FEWEST_SECONDS, default_seconds(instance), len(clusters_of(instance)))
        seconds *= 1 - CLOSING_SHARE
        limit = budget.with_seconds(seconds + EXTRA_SECONDS)
        budget = budget.with_seconds(seconds)
    else:
        if (left := budget.seconds_left()) is not None:
            budget = budget.with_seconds(left * (1 - CLOSING_SHARE))
        limit = budget
    cluster_names = [cluster.name for cluster in templates.clusters]
    return FleetSearch(problem, cluster_names, budget=budget, limit=limit).run()


def _sizing(
    today: Instance, outcome: Outcome, problem: Problem, templates: Templates, growth: Fraction
) -> Sizing:
    fleet = new_fleet(problem, outcome.purchase, templates)
    is_bound_valid = outcome.total.bound <= outcome.purchase.price
    has_minimums = all(len(minimum.machines) >= minimum.count for minimum in fleet.minimums)
    if not (is_sound(with_checked(fleet, goal="relieve")) and is_bound_valid and has_minimums):
        raise RuntimeError("internal error: the checker refuses the fleet that was chosen")
    fleet = with_restarts_as_today(fleet, templates)
    bought = with_checked(fleet, goal="relieve")
    clusters = {}
    for part in outcome.parts:
        name = " + ".join(templates.clusters[cluster].name for cluster in part.clusters)
        clusters[name] = _answer(part, problem)
    verdict = check(bought, bought.assignment)
    models = models_of_machines(problem, outcome.purchase)
    caveats = purchase_caveats(today, templates, problem.catalogue)
    survival = [*survival_sentences(bought, caveats), *spread_sentences(bought, models)]
    return Sizing(
        **_answer(outcome.total, problem),
        clusters=clusters,
        assumptions=tuple(assumptions(templates, problem.catalogue, growth, survival)),
        survives=verdict.survives,
        lost=verdict.lost,
        caveats=caveats,
        instance=fleet,
    )


def _answer(choice: Choice, problem: Problem) -> dict[str, Any]:
    """With the models' names, and the prices in the user's unit."""
    catalogue = problem.catalogue
    labels = labels_of(problem.instance)
    single = None
    if choice.single:
        model = choice.single.model
        price = choice.single.count * catalogue.prices[model]
        single = Offer(buy={catalogue.models[model]: choice.single.count}, price=labels.cost(price))
    return {
        "buy": dict(zip(catalogue.models, choice.model_counts.tolist(), strict=True)),
        "price": labels.cost(int(choice.model_counts @ catalogue.prices)),
        "lower_bound": labels.cost(choice.bound),
        "single": single,
    }
