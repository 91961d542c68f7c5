"""What each resource measures. Tables say it by a column's name, and only this file reads that."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum

from machreassign.model.derived import labels_of, remembered
from machreassign.model.instance import Instance
from machreassign.model.units import Unit


class Quantity(Enum):
    """Each value is the name of the resource that holds what is requested or configured."""

    CPU = "cpu"
    MEMORY = "memory"
    PODS = "pods"
    OTHER = ""

    @property
    def measured_name(self) -> str:
        """The name of the resource that holds what is really used."""
        return f"{self.value}_used"

    @property
    def reserved_name(self) -> str:
        """The name of the resource that holds what is guaranteed, and so never overcommitted."""
        return f"{self.value}_reserved"


MEASURABLE = (Quantity.CPU, Quantity.MEMORY)
UNSIZED = "unsized"
"""The resource by which an import counts the pods whose size it does not know."""
_MEMORY_NAMES = ("memory", "ram", "mem")
_REQUESTED = {quantity.value: quantity for quantity in Quantity}
_MEASURED = {quantity.measured_name: quantity for quantity in MEASURABLE}
_RESERVED = {quantity.reserved_name: quantity for quantity in MEASURABLE}

_ACCELERATOR = re.compile(
    r"/(.*gpu|mig-|tpu|npu|vpu|neuron$|neurondevice|gaudi|ascend)|fpga|^gpu\.", re.I
)
_NO_DEVICE = re.compile(r"mem|core|ratio|^vpc\.amazonaws\.com/|^networking\.|kubernetes\.io/", re.I)
"""These extended resources are parts of a device that is counted already, or network addresses."""


def is_device(resource: str) -> bool:
    """Kubernetes names the resource of a device after its maker, as in `nvidia.com/gpu`."""
    return "/" in resource and not _NO_DEVICE.search(resource)


def is_accelerator(resource: str) -> bool:
    return is_device(resource) and bool(_ACCELERATOR.search(resource))


@dataclass(frozen=True)
class Measure:
    """What one resource of an instance stands for."""

    index: int
    name: str
    quantity: Quantity
    is_measured: bool
    """Whether it is what processes really use, and not what they request or are given."""
    unit: Unit

    @classmethod
    def named(cls, name: str, index: int, unit: Unit) -> Measure:
        quantity = _MEASURED.get(name) or _REQUESTED.get(name, Quantity.OTHER)
        return cls(index, name, quantity, is_measured=name in _MEASURED, unit=unit)

    @property
    def follows(self) -> Quantity | None:
        """The quantity that it is the used or the reserved part of, if it is either."""
        return _MEASURED.get(self.name) or _RESERVED.get(self.name)

    @property
    def is_named_like_memory(self) -> bool:
        """Tables that were written by hand have several names for it."""
        return self.name.lower() in _MEMORY_NAMES

    @property
    def counts_processes(self) -> bool:
        return self.quantity is Quantity.PODS or self.name == UNSIZED


@remembered
def measures_of(instance: Instance) -> tuple[Measure, ...]:
    """One for each resource."""
    labels = labels_of(instance)
    return tuple(
        Measure.named(labels.name("resource", index), index, labels.unit(index))
        for index in range(len(instance.transient))
    )
