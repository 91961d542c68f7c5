"""The capacities of the kinds on sale, and the demand of the workloads once they have grown."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.capacity.amounts import resource_keys
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.roles import Roles
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED, hardware_of
from machreassign.fleet.sections import section_numbers
from machreassign.formats.tables.resources import ROUNDED_STEPS
from machreassign.formats.tables.units import coarse_unit, common_unit
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import labels_of, own_use_of, with_checked, with_labels
from machreassign.model.instance import Instance
from machreassign.model.units import BYTES, Unit

GROWING = ("cpu", "memory", *MEASURED)
"""The other resources of an export are counts, such as of pods or GPUs."""
FINEST_SHARE = 1000
"""Today's shares are rounded to thousandths, so that amounts stay finite decimals."""


def equipped(
    fleet: Instance, roles: Roles, catalogue: Catalogue, growth: Fraction, kinds: tuple[Ints, Ints]
) -> Instance:
    """`fleet` has a copy of today's example for each of `kinds`, which are roles and models."""
    say, keys = labels_of(fleet), resource_keys(fleet)
    units, tables, details, ratios = [], [], dict(say.own_share), {}
    for resource, key in enumerate(keys):
        outfit = Outfit(roles, catalogue, resource)
        found = [outfit.of(role, model) for role, model in zip(*kinds, strict=True)]
        capacity, safety, own, ratio = zip(*found, strict=True) if found else [()] * 4
        factor = 1 + growth * (key in GROWING or not facts_of(fleet).platform)
        amounts, amount_of = np.unique(
            fleet.requirement[:, resource] * 2 + fleet.daemon, return_inverse=True
        )
        demand = [
            it // 2 * say.unit(resource).size * (1 if it % 2 else factor) for it in amounts.tolist()
        ]
        unit = _unit([*capacity, *demand], safety, is_in_bytes=say.unit(resource).is_bytes)
        needed = np.array([-(-it // unit) for it in demand], np.int64)[amount_of]
        tables.append(([it // unit for it in capacity], [it // unit for it in safety], needed))
        units.append(Unit(unit, say.unit(resource).is_bytes))
        if key in details:
            details[key] = tuple(round(float(it), 4) for it in own)
        if resource in say.overcommit:
            ratios[resource] = ratio
    capacities, safeties, requirement = (
        np.array(it, np.int64).T for it in zip(*tables, strict=True)
    )
    fleet = with_checked(
        fleet,
        capacity=capacities,
        safety_capacity=safeties,
        requirement=requirement,
        running_cost=np.array(catalogue.prices, np.int64)[kinds[1]],
    )
    return with_labels(
        fleet,
        replace(
            say,
            units=tuple(units),
            cost_unit=catalogue.price_unit,
            own_share=details,
            overcommit=ratios,
        ),
    )


def _unit(given: list[Fraction], derived: Sequence[Fraction], *, is_in_bytes: bool) -> Fraction:
    unit, largest = common_unit(given, derived), max(given, default=0)
    if largest > LARGEST * unit:
        return coarse_unit(largest, ROUNDED_STEPS[1], 2 if is_in_bytes else 10)
    return unit


class Outfit:
    """One resource of the new machines. What the catalogue leaves open is as in today's cluster."""

    def __init__(self, roles: Roles, catalogue: Catalogue, resource: int) -> None:
        self._roles, self._amounts, self._resource = roles, catalogue.amounts, resource
        self._today, self._say = roles.instance, labels_of(roles.instance)
        self._cluster_of = section_numbers(roles.clusters, roles.instance)
        keys = resource_keys(roles.instance)
        base = MEASURED.get(keys[resource]) if facts_of(self._today).platform else None
        self._base = keys.index(base) if base in keys else None
        self._usual = cache(self._usual_in)

    def of(self, role: int, model: int) -> tuple[Fraction, Fraction, Fraction, Fraction]:
        """The capacity, the safety capacity, the share of its own use, and the overcommit."""
        resource, unit = self._resource, self._say.unit(self._resource).size
        share, own, ratio, speed = self._usual(self._cluster_of[self._roles.examples[role]])
        if resource in self._amounts:
            whole = self._amounts[resource][model]
        elif self._base is not None:
            whole = self._amounts[self._base][model] * speed // unit * unit
        else:
            peers = self._today.capacity[self._roles.role_of[:-1] == role, resource]
            whole = int(np.sort(peers)[len(peers) // 2]) * unit
        own = min(own, whole * Fraction(99, 100) // unit * unit)
        capacity = (whole - own) * ratio
        return capacity, capacity * share, own / (whole or 1), ratio

    def _usual_in(self, cluster: int) -> tuple[Fraction, Fraction, Fraction, Fraction]:
        """The share that is safe, a host's own use, the overcommit, and what one unit of the
        configured resource is of the measured one."""
        today, say, resource = self._today, self._say, self._resource
        machines = self._roles.clusters[cluster].machines
        ratios = say.overcommit.get(resource)
        ratio = min(ratios[it] for it in machines) if ratios else Fraction(1)
        if not (machines := machines[today.capacity[machines, resource] > 0]).size:
            machines = np.flatnonzero(today.capacity[:, resource])
        if not machines.size:
            return Fraction(1), Fraction(0), ratio, Fraction(1)

        def middle(values: NDArray[Any]) -> Fraction:
            return Fraction(
                round(FINEST_SHARE * float(np.sort(values)[len(values) // 2])), FINEST_SHARE
            )

        share = middle(
            today.safety_capacity[machines, resource] / today.capacity[machines, resource]
        )
        own, speed = (
            middle(own_use_of(today)[machines, resource]) * say.unit(resource).size,
            Fraction(1),
        )
        if say.unit(resource).is_bytes:
            own = Fraction(round(own / BYTES["Mi"]) * BYTES["Mi"])
        elif self._base is not None:
            whole = hardware_of(today)[machines]
            scale = float(say.unit(resource).size / say.unit(self._base).size)
            speed = middle(scale * whole[:, resource] / np.maximum(whole[:, self._base], 1e-9))
        return min(share, Fraction(1)), own, ratio, speed
