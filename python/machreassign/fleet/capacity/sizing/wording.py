"""What `size` says about its answer."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from machreassign.fleet.capacity.amounts import resource_columns
from machreassign.fleet.capacity.sizing.architectures import architectures_of, suitable_models
from machreassign.fleet.capacity.sizing.capacities import grows
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.recommendation import Answer, order_text
from machreassign.fleet.capacity.sizing.templates import Templates
from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.explain.outages import outage_lines
from machreassign.fleet.explain.protections import promise
from machreassign.fleet.explain.section_figures import MOST_ROWS
from machreassign.fleet.facts import facts_of, measures_of
from machreassign.fleet.sections import clusters_of, zones_of
from machreassign.model.caveat import Caveat
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.lines import one_line
from machreassign.model.text import aligned
from machreassign.model.units import decimal_text
from machreassign.model.words import a_few, counted, opening, plural
from machreassign.solver import Placement, common_protection, failover_of


def answer_lines(
    total: Answer, clusters: Mapping[str, Answer], labels: Labels, caveats: Sequence[Caveat]
) -> list[str]:
    """The table, and what is proved of its last row."""
    rows = [
        [
            "",
            "buy",
            "best single model",
            marked("price", "price", caveats),
            "bound",
            "single's price",
        ]
    ]
    if len(clusters) > 1:
        rows[0][0] = labels.words.section
        rows += [_row(name, answer, labels) for name, answer in clusters.items()][:MOST_ROWS]
    rows.append(_row("all", total, labels))
    shown = [[one_line(cell) for cell in row] for row in rows]
    lines = ["  ".join(row).rstrip() for row in aligned(shown, left=3)]
    if len(clusters) > MOST_ROWS:
        lines.append(f"--json has all {len(clusters):,}.")
    return [*lines, "", marked(_proof(total["price"], total["lower_bound"]), "proved", caveats)]


def _row(name: str, answer: Answer, labels: Labels) -> list[str]:
    single = answer["single"]
    return [
        name,
        order_text(answer["buy"]),
        order_text(single.buy) if single else "none found",
        labels.money(answer["price"]),
        labels.money(answer["lower_bound"]),
        labels.money(single.price) if single else "",
    ]


def _proof(price: float, bound: float) -> str:
    if bound >= price:
        return "It is proved that no mix is cheaper."
    percent = math.ceil(1000 * (1 - bound / price)) / 10
    return f"It is proved that no mix saves more than {percent}% on this."


def survival_sentences(bought: Instance, caveats: Sequence[Caveat]) -> list[str]:
    if not bought.survive:
        return ["No room is kept for a failure. Give --survive 1 for that."]
    labels = labels_of(bought)
    placement = Placement(bought, bought.assignment)
    failover = failover_of(placement)
    line = promise(bought)
    if failover.excused.size:
        line += (
            f", but for those that are lost with it: {labels.listed('process', failover.excused)}"
        )
    sentences = [marked(f"{line}.", "survives", caveats)]
    if failover.unrestartable.size:
        sentences.append("The price includes room for those too, in case they are made to restart.")
    return [*sentences, *outage_lines(placement, failover)]


def spread_sentences(bought: Instance, models: Sequence[str]) -> Iterator[str]:
    """Where the new machines go, if a whole domain may fail. `models` has that of each."""
    sections = clusters_of(bought)
    for section in sections:
        scope = common_protection(bought, section.machines).scope
        if scope is None:
            continue
        orders = defaultdict[str, Counter[str]](Counter)
        for machine in section.machines.tolist():
            orders[scope.labels[machine]][models[machine]] += 1
        spread = "; ".join(
            f"{order_text(order)} in {label or 'none'}" for label, order in sorted(orders.items())
        )
        whose = f" of {section.name}" if len(sections) > 1 else ""
        machines = labels_of(bought).words.machines
        yield f"Spread the {machines}{whose} over today's {plural(scope.name)}: {spread}."


def assumptions(
    templates: Templates, catalogue: Catalogue, growth: Fraction, survival: Sequence[str]
) -> Iterator[str]:
    today = templates.today
    words = labels_of(today).words
    if growth:
        yield _on_growth(today, growth)
    yield from survival
    yield from _on_minimums(templates)
    yield from _on_other_architectures(templates, catalogue)
    yield _on_what_is_copied(today)
    yield from _on_missing_columns(today, catalogue)
    yield from _on_places(templates)
    if waiting := int((today.assignment[templates.workloads] < 0).sum()):
        yield (
            f"{opening(words.processes)} on none of today's {words.machines} count in the largest "
            f"cluster that they may use: {waiting:,}."
        )
    if templates.dropped_rules:
        rules = a_few(templates.dropped_rules)
        yield f"Left out, as they name today's {words.machines} or do not hold today: {rules}."


def _on_growth(today: Instance, growth: Fraction) -> str:
    resources = "every resource"
    if facts_of(today).platform:
        columns = resource_columns(today)
        growing = [measure for measure in measures_of(today) if grows(today, measure)]
        resources = ", ".join(columns[measure.index] for measure in growing)
    process = labels_of(today).words.process
    return f"Each {process} grows by {decimal_text(100 * growth)}% in {resources}."


def _on_minimums(templates: Templates) -> Iterator[str]:
    today = templates.today
    bought_for = set(templates.cluster_of_workload.tolist())
    for minimum in today.minimums[:MOST_ROWS]:
        cluster = templates.cluster_of_template[templates.template_of_machine[minimum.machines[0]]]
        if cluster in bought_for:
            subject = templates.clusters[cluster].name if len(bought_for) > 1 else "The purchase"
            machines = counted(minimum.count, labels_of(today).words.machine)
            machines += _in_one_zone(today, minimum.machines)
            yield f"{subject} has at least {machines} for {minimum.why}."


def _in_one_zone(today: Instance, machines: Sequence[int]) -> str:
    """Such as " in east", if they are all in one zone of several."""
    zones = zones_of(today)
    if zones is None:
        return ""
    own = {zones.labels[machine] for machine in machines}
    is_one_of_several = len(own) == 1 and all(own) and len(set(zones.labels) - {""}) > 1
    return f" in {own.pop()}" if is_one_of_several else ""


def _on_other_architectures(templates: Templates, catalogue: Catalogue) -> Iterator[str]:
    today = templates.today
    is_of_use = np.asarray(suitable_models(today, catalogue)[templates.machines].any(axis=0))
    if left_out := [
        model for model, is_used in zip(catalogue.models, is_of_use, strict=True) if not is_used
    ]:
        of_machines = architectures_of(today, catalogue)
        in_use = " or ".join(sorted({of_machines[machine] for machine in templates.machines}))
        processes = labels_of(today).words.processes
        yield f"Left out, as the {processes} are taken to need {in_use}: {a_few(left_out)}."


def _on_what_is_copied(today: Instance) -> str:
    labels = labels_of(today)
    copied = ["headroom"]
    if labels.overcommit:
        copied.append("overcommit")
    if today.daemon.any():
        copied.append("the daemons of the one that is most like it")
    return f"A new {labels.words.machine} has what today's have: {', '.join(copied)}."


def _on_missing_columns(today: Instance, catalogue: Catalogue) -> Iterator[str]:
    columns = resource_columns(today)
    missing = [measure for measure in measures_of(today) if measure.index not in catalogue.amounts]
    if measured := [columns[measure.index] for measure in missing if measure.is_measured]:
        yield (
            f"For {' and '.join(measured)}, its CPUs are as fast as today's, and it uses as much "
            "for itself."
        )
    if others := [columns[measure.index] for measure in missing if not measure.follows]:
        yield f"The catalogue has no column for {', '.join(others)}, so it has as much as today's."


def _on_places(templates: Templates) -> Iterator[str]:
    facts = facts_of(templates.today)
    words = labels_of(templates.today).words
    if facts.is_virtual:
        yield (
            f"Every new {words.machine} of a cluster is taken to reach its storage and networks, "
            f"and every {words.process} to be able to move, also one that is held today."
        )
        return
    if len(templates.machines) > len(templates.clusters):
        yield f"It takes the pools, zones and labels of one of today's {words.machines}."
    if facts.platform:
        yield (
            "The catalogue's amounts count as allocatable. Pods that are held today move too, and "
            "nodes are bought only for what is no daemon or static pod. A pod that selects an "
            "instance type is taken to accept the model that replaces it."
        )
