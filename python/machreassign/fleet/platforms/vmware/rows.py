"""One row of a sheet of RVTools, and joining other sheets to the VMs."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, TypeVar

from machreassign.errors import InputError
from machreassign.fleet.platforms.inventory import Workload
from machreassign.fleet.platforms.vmware.watched_columns import Watched
from machreassign.formats.tables.cells import NO, YES

MOST_DIGITS = 12
NUMBER = re.compile(
    # A mark before exactly three digits groups thousands, unless the number is too long for that.
    r"(?P<whole>[0-9]{1,3}(?P<mark>[.,' \u2019\xa0\u202f])[0-9]{3}((?P=mark)[0-9]{3}){0,2}"
    rf"|[0-9]{{1,{MOST_DIGITS}}})"
    r"((?!(?P=mark))[.,][0-9]{1,20})?"
)
WITH_EXPONENT = re.compile(r"[0-9][.,]?[0-9]*[eE]\+?0?[0-9]")
PERCENTAGE = re.compile(r"([0-9]{1,3}([.,][0-9]{1,20})?) ?%?")


class Cluster(NamedTuple):
    server: str
    datacenter: str
    name: str


@dataclass(slots=True)
class Row:
    place: str
    """Its file, sheet and number, for errors."""
    cells: dict[str, str]
    headers: dict[str, str]
    """Both are by the names of `headers.COLUMNS`."""
    networks: tuple[str, ...] = ()
    """From vInfo's columns `Network #1` and so on."""
    watched: tuple[Watched, ...] = ()
    """The columns of its sheet that matter where they are set."""
    set_columns: tuple[Watched, ...] = ()
    """Those in which it has a value."""

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def cluster(self) -> Cluster:
        return Cluster(self["server"].lower(), self["datacenter"], self["cluster"])

    def agrees_with(self, other: "Row", *columns: str) -> bool:
        """Whether the rows are alike in these columns, but for case and for empty cells."""
        return all(
            not self[column] or not other[column] or self[column].lower() == other[column].lower()
            for column in columns
        )

    def flag(self, column: str, *, default: bool = False) -> bool:
        word = self.cells.get(column)
        if not word:
            return default
        if word.lower() not in YES and word.lower() not in NO:
            self.refuse(column, "True or False")
        return word.lower() in YES

    def count(self, column: str) -> int:
        """Rounded down to a whole number."""
        cell = self[column] or "0"
        if cell.isascii() and cell.isdigit() and len(cell) <= MOST_DIGITS:
            return int(cell)
        if WITH_EXPONENT.fullmatch(cell):
            return int(float(cell.replace(",", ".")))
        match = NUMBER.fullmatch(cell)
        if not match:
            self.refuse(column, "a number")
        return int(re.sub("[^0-9]", "", match["whole"]))

    def share(self, column: str) -> float:
        """From a percentage."""
        match = PERCENTAGE.fullmatch(self[column])
        if not match:
            self.refuse(column, "a percentage")
        return float(match[1].replace(",", ".")) / 100

    def refuse(self, column: str, expected: str) -> NoReturn:
        raise InputError(
            f"{self.place}, column {self.headers[column]}: expected {expected}; found "
            f"{self[column][:40]!r}"
        )


Sheets = dict[str, list[Row]]
"""By the sheet's name in lower case. A sheet that the export lacks is absent."""
Vms = dict[Workload, Row]
"""Each with its row of vInfo."""


Key = TypeVar("Key", bound=Hashable)
"""What stands for a VM: its workload, or the number of one that is stopped."""


def rows_of_vms(
    sheets: Sheets, sheet_name: str, vms: Mapping[Key, Row]
) -> Iterator[tuple[Key, Row]]:
    """Joins another sheet to vInfo. A row without an id counts for every VM of its name."""
    if not sheets.get(sheet_name):
        return
    vms_named = defaultdict(list)
    for vm, own_row in vms.items():
        vms_named[own_row["name"]].append(vm)
    for row in sheets[sheet_name]:
        for vm in vms_named[row["name"]]:
            if row.agrees_with(vms[vm], "id", "server"):
                yield vm, row
