"""The columns of a sheet that matter where they are set: some in our table, and all it lacks.

RVTools writes custom attributes and tags among its own columns, and people add more. Nothing marks
those, so they are told from a newer version's columns by their place and their header.
"""

import re
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from machreassign.fleet.platforms.field_table import Holds, LimitsVerdicts
from machreassign.fleet.platforms.vmware.fields import FIELDS, SHEET_TITLES
from machreassign.fleet.platforms.vmware.headers import is_of_vms, plain_header
from machreassign.formats.tables.cells import NO

UNSET = frozenset({*NO, "none", "-1", "n/a", "-", "disabled", "notconfigured", "notiering"})
HOST_BOUND = re.compile(
    r"passthr|gpu|pci|sr-?iov|pmem|nvdimm|sgx|\bsev\b|tdx|device|affinity|vmotion", re.IGNORECASE
)
"""A header with one of these speaks of what ties a VM to its host."""
UNIT = re.compile("(mib|mb|kib|kb)$")
"""Older versions write MB where newer ones write MiB."""


class Bearing(Enum):
    """Whether a column is part of how a VM runs."""

    SURE = auto()
    IF_RARE = auto()
    NONE = auto()


class Watched(NamedTuple):
    field: str
    """As `FIELDS` has it, or would."""
    bearing: Bearing


def _key(sheet_title: str, header: str) -> tuple[str, str]:
    sheet_name = sheet_title.lower()
    return sheet_name, UNIT.sub("", plain_header(sheet_name, header))


_FIELD_OF = {_key(*field.split(": ")): field for field in FIELDS}


def field_of(sheet_name: str, header: str) -> str | None:
    return _FIELD_OF.get(_key(sheet_name, header))


def watched_columns(
    sheet_name: str, headers: list[str], read: Collection[int]
) -> dict[int, Watched]:
    """By their positions. `read` has the positions that we read, under whatever header."""
    if sheet_name not in SHEET_TITLES:
        return {}
    watched = {}
    fields = [field_of(sheet_name, header) for header in headers]
    attributes = attribute_positions(sheet_name, headers)
    for position, (header, field) in enumerate(zip(headers, fields, strict=True)):
        if not header or position in attributes or position in read:
            continue
        if field is None:
            unknown = f"{SHEET_TITLES[sheet_name]}: {header}"
            watched[position] = Watched(unknown, _bearing(sheet_name, headers, position))
        elif isinstance(FIELDS[field], Holds | LimitsVerdicts):
            watched[position] = Watched(field, Bearing.SURE)
    return watched


def attribute_positions(sheet_name: str, headers: list[str]) -> range:
    """Attributes and tags stand between two of RVTools' own columns, if the sheet has both."""
    plain = [plain_header(sheet_name, header) for header in headers]
    if is_of_vms(sheet_name):
        before, after = "annotation", "datacenter"
    else:
        before, after = "objectid", "visdkserver"
    if before not in plain or after not in plain:
        return range(0)
    last = len(plain) - 1 - plain[::-1].index(after)
    return range(plain.index(before) + 1, last)


def _bearing(sheet_name: str, headers: list[str], position: int) -> Bearing:
    header = headers[position]
    # Our table has the titles of the columns, and many internal names are quite unlike them.
    if header.lower().startswith(sheet_name):
        return Bearing.NONE
    if HOST_BOUND.search(header):
        return Bearing.SURE
    known_later = (
        plain_header(sheet_name, later)
        for later in headers[position + 1 :]
        if field_of(sheet_name, later)
    )
    # People add columns at either end, and attributes come just before the datacenter.
    is_added = position == 0 or next(known_later, None) in (None, "datacenter")
    return Bearing.NONE if is_added else Bearing.IF_RARE
