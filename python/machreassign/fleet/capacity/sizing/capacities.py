"""The capacities of the types on sale, and the demand of the workloads once they have grown.

Amounts here are in the user's units, until a new unit is chosen in which they are all whole.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.capacity.amounts import configured_resource
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.templates import Templates
from machreassign.fleet.facts import Measure, Quantity, facts_of, measures_of
from machreassign.fleet.hardware import hardware_of
from machreassign.formats.tables.resources import ROUNDED_STEPS
from machreassign.formats.tables.units import coarse_unit, common_unit
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import labels_of, own_use_of, with_checked, with_labels
from machreassign.model.history import with_means
from machreassign.model.instance import Instance
from machreassign.model.units import BYTES, Unit

SHARE_STEPS = 1000
"""Today's shares are rounded to thousandths, so that amounts stay finite decimals."""
MOST_OWN_SHARE = Fraction(99, 100)
"""A model that is smaller than what a host uses itself keeps a little, as tables need."""


@dataclass(frozen=True)
class Usual:
    """What the catalogue leaves open about a resource, as today's cluster has it."""

    overcommit: Fraction
    safe_share: Fraction = Fraction(1)
    own_use: Fraction = Fraction(0)
    per_configured: Fraction = Fraction(1)
    """How much of a measured resource one unit of the configured one gives: a core's speed."""


@dataclass(frozen=True)
class Capacity:
    """What one type has of a resource."""

    whole: Fraction
    safe: Fraction
    own_share: Fraction
    overcommit: Fraction


@dataclass(frozen=True)
class Amounts:
    """One resource of the new instance, as whole numbers of its unit."""

    unit: Unit
    capacity: Ints
    safety_capacity: Ints
    requirement: Ints
    factors: NDArray[np.float64]
    """For each process, the new steps that one of its old steps has become."""


def grows(instance: Instance, measure: Measure) -> bool:
    """The other resources of an export are counts, such as of pods or GPUs."""
    quantity = measure.follows or measure.quantity
    return quantity in (Quantity.CPU, Quantity.MEMORY) or not facts_of(instance).platform


def with_new_amounts(
    instance: Instance,
    templates: Templates,
    catalogue: Catalogue,
    growth: Fraction,
    *,
    template_of_type: Ints,
    model_of_type: Ints,
) -> Instance:
    """`instance` has a copy of the template for each type, which now gets its model's amounts."""
    labels = labels_of(instance)
    own_share = dict(labels.own_share)
    overcommit = {}
    resources = []
    for measure in measures_of(instance):
        capacities = _capacities(templates, catalogue, measure, template_of_type, model_of_type)
        resources.append(_in_whole_numbers(instance, measure, capacities, growth))
        if measure.name in own_share:
            own_share[measure.name] = tuple(round(float(one.own_share), 4) for one in capacities)
        if measure.index in labels.overcommit:
            overcommit[measure.index] = tuple(one.overcommit for one in capacities)
    load_weights = [
        _weight_per_step(weight, old=labels.unit(resource), new=resources[resource].unit)
        for resource, weight in enumerate(instance.load_weight.tolist())
    ]
    history = instance.history.multiplied(
        {resource: amounts.factors[:, None] for resource, amounts in enumerate(resources)}
    )
    requirement = np.column_stack([amounts.requirement for amounts in resources])
    instance = with_checked(
        instance,
        capacity=np.column_stack([amounts.capacity for amounts in resources]),
        safety_capacity=np.column_stack([amounts.safety_capacity for amounts in resources]),
        requirement=with_means(requirement, history),
        history=history,
        load_weight=np.array(load_weights, np.int64),
        running_cost=np.array(catalogue.prices, np.int64)[model_of_type],
    )
    labels = replace(
        labels,
        units=tuple(amounts.unit for amounts in resources),
        cost_unit=catalogue.price_unit,
        currency=catalogue.currency,
        own_share=own_share,
        overcommit=overcommit,
    )
    return with_labels(instance, labels)


def _weight_per_step(weight: int, *, old: Unit, new: Unit) -> int:
    """A core or a byte weighs about as before. Only a weight of zero becomes zero."""
    return min(max(round(weight * new.size / old.size), 1), LARGEST) if weight else 0


def _in_whole_numbers(
    instance: Instance, measure: Measure, capacities: list[Capacity], growth: Fraction
) -> Amounts:
    """Capacities are rounded down and demands up. Daemons do not grow."""
    factor = 1 + growth if grows(instance, measure) else 1
    # Fractions are slow, so each distinct demand is worked out once.
    distinct, row_of_process = np.unique(
        np.column_stack([instance.requirement[:, measure.index], instance.daemon]),
        axis=0,
        return_inverse=True,
    )
    demands = [
        amount * measure.unit.size * (1 if is_daemon else factor)
        for amount, is_daemon in distinct.tolist()
    ]
    wholes = [capacity.whole for capacity in capacities]
    safes = [capacity.safe for capacity in capacities]
    given = [*wholes, *demands]
    if (series := instance.history.series.get(measure.index)) is not None:
        given += [steps * measure.unit.size * factor for steps in (1, int(series.max(initial=0)))]
    size = _unit_size(given, derived=safes, is_bytes=measure.unit.is_bytes)
    requirements = np.array([math.ceil(demand / size) for demand in demands], np.int64)
    return Amounts(
        unit=Unit(size, is_bytes=measure.unit.is_bytes),
        capacity=np.array([whole // size for whole in wholes], np.int64),
        safety_capacity=np.array([safe // size for safe in safes], np.int64),
        requirement=requirements[row_of_process.ravel()],
        factors=np.where(instance.daemon, 1, float(factor)) * float(measure.unit.size / size),
    )


def _unit_size(given: list[Fraction], *, derived: list[Fraction], is_bytes: bool) -> Fraction:
    size = common_unit(given, derived)
    largest = max(given, default=0)
    if largest > LARGEST * size:
        return coarse_unit(largest, ROUNDED_STEPS[1], 2 if is_bytes else 10)
    return size


def _capacities(
    templates: Templates,
    catalogue: Catalogue,
    measure: Measure,
    template_of_type: Ints,
    model_of_type: Ints,
) -> list[Capacity]:
    today = templates.today
    configured = _configured_in_export(today, measure)
    usual_in = [_usual(today, cluster.machines, measure) for cluster in templates.clusters]

    # A fleet may have thousands of types, and few that differ here.
    @cache
    def of_model(model: int, cluster: int) -> Capacity:
        usual = usual_in[cluster]
        if configured is None or measure.index in catalogue.amounts:
            return _capacity(catalogue.amounts[measure.index][model], usual, measure.unit)
        amount = catalogue.amounts[configured.index][model] * usual.per_configured
        return _capacity(_rounded_down(amount, measure.unit), usual, measure.unit)

    @cache
    def as_today(template: int) -> Capacity:
        alike = today.capacity[templates.template_of_machine == template, measure.index]
        usual = usual_in[templates.cluster_of_template[template]]
        return _capacity(int(_median(alike)) * measure.unit.size, usual, measure.unit)

    if configured is None and measure.index not in catalogue.amounts:
        return [as_today(template) for template in template_of_type.tolist()]
    cluster_of_type = templates.cluster_of_template[template_of_type]
    return list(map(of_model, model_of_type.tolist(), cluster_of_type.tolist()))


def _capacity(hardware: Fraction, usual: Usual, unit: Unit) -> Capacity:
    own_use = min(usual.own_use, _rounded_down(hardware * MOST_OWN_SHARE, unit))
    whole = (hardware - own_use) * usual.overcommit
    return Capacity(
        whole=whole,
        safe=whole * usual.safe_share,
        own_share=own_use / (hardware or 1),
        overcommit=usual.overcommit,
    )


def _usual(today: Instance, cluster: Ints, measure: Measure) -> Usual:
    """If no machine of the `cluster` has the resource, those of the whole fleet stand in."""
    resource = measure.index
    ratios = labels_of(today).overcommit.get(resource)
    overcommit = min(ratios[machine] for machine in cluster) if ratios else Fraction(1)
    capacity = today.capacity[:, resource]
    machines = cluster[capacity[cluster] > 0]
    if not machines.size:
        machines = np.flatnonzero(capacity)
    if not machines.size:
        return Usual(overcommit)
    safe_share = _median(today.safety_capacity[machines, resource] / capacity[machines])
    own_use = _median(own_use_of(today)[machines, resource]) * measure.unit.size
    if measure.unit.is_bytes:
        own_use = Fraction(round(own_use / BYTES["Mi"]) * BYTES["Mi"])
    return Usual(
        overcommit=overcommit,
        safe_share=min(safe_share, Fraction(1)),
        own_use=own_use,
        per_configured=_per_configured(today, machines, measure),
    )


def _per_configured(today: Instance, machines: Ints, measure: Measure) -> Fraction:
    configured = _configured_in_export(today, measure)
    if configured is None or (measure.is_measured and measure.unit.is_bytes):
        return Fraction(1)
    hardware = hardware_of(today)[machines]
    scale = float(measure.unit.size / configured.unit.size)
    divisor = np.maximum(hardware[:, configured.index], 1e-9)
    return _median(scale * hardware[:, measure.index] / divisor)


def _configured_in_export(today: Instance, measure: Measure) -> Measure | None:
    return configured_resource(today, measure) if facts_of(today).platform else None


def _rounded_down(amount: Fraction, unit: Unit) -> Fraction:
    return amount // unit.size * unit.size


def _median(values: NDArray[Any]) -> Fraction:
    """Of two in the middle it takes the upper, which is a value that some machine has."""
    middle = float(np.sort(values)[len(values) // 2])
    return Fraction(round(SHARE_STEPS * middle), SHARE_STEPS)
