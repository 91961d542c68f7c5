"""What Proxmox VE keeps of the use of a guest or a node: `pvesh get .../rrddata`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath

import msgspec
import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import SCALES, Collector, Meter, Samples, Subject
from machreassign.model.arguments import PathLike

Columns = Mapping[str, Sequence[float | None]]
"""The values under each key. A step at which the guest did not run has none."""
KEYS = ("time", "cpu", "maxcpu", "mem", "memhost", "memused")
FILE_SUFFIXES = re.compile(r"(\.(json|txt))?(\.(gz|bz2|xz))?$", re.IGNORECASE)
GUEST_NUMBER = re.compile(r"(?<![0-9])[1-9][0-9]{2,8}(?![0-9])")


class _Reply(msgspec.Struct):
    data: list[dict[str, float | None]]


def read(path: PathLike, text: str) -> Samples:
    """The output does not say whose it is, so the file's name must."""
    try:
        reply: _Reply | list[dict[str, float | None]] = msgspec.json.decode(
            text, type=_Reply | list[dict[str, float | None]], strict=False
        )
    except msgspec.DecodeError as error:
        raise InputError(
            f"{path}: expected the rrddata of one guest, in a file that is named after its number, "
            f"such as 100.json: {error}"
        ) from None
    rows = reply if isinstance(reply, list) else reply.data
    name = FILE_SUFFIXES.sub("", PurePath(path).name, count=1)
    numbers = GUEST_NUMBER.findall(name)
    is_node = any("memused" in row for row in rows)
    subject = Subject(name, is_node, id=numbers[0] if len(numbers) == 1 and not is_node else "")
    collector = Collector(path)
    add_columns(collector, subject, {key: [row.get(key) for row in rows] for key in KEYS})
    return collector.samples()


def add_columns(collector: Collector, subject: Subject, columns: Columns) -> None:
    """`cpu` is a share of `maxcpu`, and `memhost` is what the node pays for a VM."""
    steps = len(columns["time"])
    values = {key: np.array(columns.get(key) or [None] * steps, np.float64) for key in KEYS}
    cpu = SCALES[Quantity.CPU] * values["cpu"] * values["maxcpu"]
    own_view = values["memused" if subject.is_machine else "mem"]
    memory = np.where(values["memhost"] > 0, values["memhost"], own_view)
    collector.extend(Meter(subject, Quantity.CPU), values["time"], cpu)
    collector.extend(Meter(subject, Quantity.MEMORY), values["time"], memory)
