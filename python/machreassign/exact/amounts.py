"""Amounts in units that are coarse enough for a solver that works in floating point."""

import numpy as np

from machreassign.checker.overload import most_allowed, most_free_of_charge
from machreassign.model.arguments import Ints
from machreassign.model.derived import with_checked
from machreassign.model.instance import Instance

MOST_UNITS = 2**17
"""Of one capacity. More would round less, but bring a unit near to HiGHS's tolerance of 1e-6."""


def units_of(instance: Instance) -> Ints:
    """For each resource, a divisor of its amounts, or a power of two if that is too fine."""
    amounts = np.vstack([instance.requirement, most_free_of_charge(instance)])
    divisors = np.maximum(np.gcd.reduce(amounts), 1)
    finest = np.maximum(most_allowed(instance).max(axis=0) / MOST_UNITS, 1)
    powers_of_two = 2 ** np.ceil(np.log2(finest)).astype(np.int64)
    return np.asarray(np.where(divisors >= finest, divisors, powers_of_two))


def in_units(instance: Instance, units: Ints) -> Instance:
    """It is rounded so that whatever fitted still fits, and no load above safety grows."""
    return with_checked(
        instance,
        requirement=instance.requirement // units,
        capacity=most_allowed(instance) // units,
        safety_capacity=-(-most_free_of_charge(instance) // units),
        tolerate_overload=False,
    )
