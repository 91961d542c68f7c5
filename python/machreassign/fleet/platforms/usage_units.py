"""From the numbers of a file of usage to amounts. A file in a wrong unit is refused."""

from collections.abc import Sequence

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import Meter, Reading, Samples
from machreassign.fleet.platforms.inventory import MILLICORES, Inventory
from machreassign.fleet.platforms.usage_subjects import UNKNOWN, Subjects
from machreassign.formats.series.points import Points

LEAST_BYTES = 1 << 17
"""No real workload uses less memory, so a file in which most do is in another unit."""
MOST_TIMES_ITS_SIZE = 2
"""A host's work for a VM counts as the VM's use, and the VM may have shrunk since. More would let
more amounts in a wrong unit pass."""
MOST = {Quantity.CPU: 10**9, Quantity.MEMORY: 1 << 50}
"""Nothing uses more, whatever its size."""
UNIT_ADVICE = {
    Quantity.CPU: "A bare number is cores. In a table, give the unit in the cells, as in 250m, or "
    "in the header, as in cpu (m), cpu (MHz) or cpu (%)",
    Quantity.MEMORY: "A bare number is bytes. In a table, give the unit in the cells, as in 2Gi, "
    "or in the header, as in memory (MiB)",
}


def in_units_of_measurements(
    samples: Samples, numbers: Sequence[int], subjects: Subjects, inventory: Inventory
) -> Points:
    """`numbers` has the subject of each meter. The amounts are changed in place."""
    points = samples.points
    highest = np.full(len(samples.meters), -1.0)
    np.maximum.at(highest, points.series, points.amounts)
    factors = np.ones(len(samples.meters))

    def place(meter: int) -> str:
        """Where its highest amount stands."""
        index = int(np.argmax(np.where(points.series == meter, points.amounts, -1)))
        return samples.place(index) if samples.place else str(samples.path)

    for index, (meter, number) in enumerate(zip(samples.meters, numbers, strict=True)):
        if number == UNKNOWN or highest[index] < 0:
            continue
        size = subjects.size(number, meter.quantity)
        speed = _speed(inventory, subjects.machine(number), meter.quantity)
        try:
            factor = _factor(meter, inventory, size=size, speed=speed)
            _check_size(meter, highest[index] * factor, size if samples.place else 0)
        except ValueError as error:
            raise InputError(f"{place(index)}: {error}") from None
        factors[index] = factor * speed
    if (factors != 1).any():
        points.amounts[:] *= factors[points.series]
    if samples.place:
        _check_memory_unit(samples, numbers)
    return points


def _speed(inventory: Inventory, machine: int, quantity: Quantity) -> float:
    """What turns an amount into the unit of the measurements."""
    return inventory.at_speed(MILLICORES, machine) / MILLICORES if quantity is Quantity.CPU else 1


def _factor(meter: Meter, inventory: Inventory, *, size: int, speed: float) -> float:
    """What turns a meter's numbers into thousandths of a core, or bytes."""
    if meter.reading is Reading.SHARE:
        if not inventory.platform.is_virtual:
            raise ValueError(
                "expected an amount, such as 250m or 2Gi; found a percentage, which could be of "
                "the pod's request, its limit or its node"
            )
        return size
    if meter.reading is Reading.MEGAHERTZ:
        if not inventory.has_speeds:
            raise ValueError(
                "expected cores or a percentage, as the export lacks the speed of some machine; "
                "found MHz"
            )
        return 1 / speed
    return 1


def _check_size(meter: Meter, highest: float, size: int) -> None:
    """Refuses an amount that its subject could never use. A size of zero is not known."""
    quantity = meter.quantity
    if highest > (MOST_TIMES_ITS_SIZE * size or MOST[quantity]):
        limit = f", as it has at most {_shown(quantity, size)}" if size else ""
        raise ValueError(
            f"{meter.subject.name} cannot use {_shown(quantity, highest)}{limit}. "
            f"{UNIT_ADVICE[quantity]}"
        )


def _shown(quantity: Quantity, amount: float) -> str:
    if quantity is Quantity.CPU:
        return f"{amount / MILLICORES:,g} cores"
    return f"{amount / (1 << 30):,.1f} GiB"


def _check_memory_unit(samples: Samples, numbers: Sequence[int]) -> None:
    is_memory = [
        meter.quantity is Quantity.MEMORY and number != UNKNOWN
        for meter, number in zip(samples.meters, numbers, strict=True)
    ]
    amounts = samples.points.amounts
    nonzero = amounts[np.array(is_memory, bool)[samples.points.series] & (amounts > 0)]
    if 2 * np.count_nonzero(nonzero < LEAST_BYTES) > len(nonzero):
        raise InputError(
            f"{samples.path}: its amounts of memory cannot be bytes, as most are at or below "
            f"{np.median(nonzero):,g}. {UNIT_ADVICE[Quantity.MEMORY]}"
        )
