"""The rows of vInfo and vHost, from workbooks or CSV files, under any of their headers."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.formats.encoding import WORKBOOKS, decoded
from machreassign.formats.sheet import Sheet, column_key
from machreassign.formats.tables.cells import YES
from machreassign.formats.workbook import Workbook
from machreassign.model.arguments import PathLike

COLUMNS = {
    "name": ("vm", "vmname", "name"),
    "host": ("host", "hostname"),
    "power": ("powerstate",),
    "template": ("template",),
    "placeholder": ("srmplaceholder",),
    "cpus": ("cpus",),
    "cores": ("cores", "numcpucores", "numcores"),
    "memory": ("memory", "memorysize", "memorymib", "memorymb"),
    "threading": ("htactive",),
    "maintenance": ("inmaintenancemode", "maintenancemode"),
    "quarantine": ("inquarantinemode",),
    "vms": ("vms", "numvms"),
    "connection": ("connectionstate",),
    "tolerance": ("ftstate",),
    "passthrough": ("fixedpassthruhotplug",),
    "rule_kinds": ("clusterrules", "clusterrule"),
    "rule_names": ("clusterrulenames", "clusterrulename"),
    "id": ("vmid", "objectid"),
    "server": ("visdkserver",),
    "datacenter": ("datacenter",),
    "cluster": ("cluster",),
}
"""Each with its headers, in lower case, without signs and without a leading vInfo or vHost."""
REQUIRED = {
    "vinfo": ("name", "power", "cpus", "memory", "host"),
    "vhost": ("host", "cores", "memory"),
}
KEY_HEADERS = {
    "vinfo": ("powerstate", "vinfopowerstate"),
    "vhost": ("# cores", "#_cores", "vhostname"),
}


class Cluster(NamedTuple):
    server: str
    datacenter: str
    name: str


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def cluster(self) -> Cluster:
        return Cluster(self["server"].lower(), self["datacenter"], self["cluster"])

    def flag(self, column: str) -> bool:
        return self[column].lower() in YES

    def count(self, column: str) -> int:
        """Counts are whole, so a mark before three digits groups thousands."""
        cell = re.sub(r"[.,]0{1,2}$", "", self[column] or "0")
        if re.fullmatch(r"[0-9][.,]?[0-9]*[eE]\+?0?[0-9]", cell):
            cell = f"{float(cell.replace(',', '.')):.15g}"
        if not re.fullmatch(r"[0-9]{1,12}|[0-9]{1,3}([.,' \u2019\xa0\u202f][0-9]{3}){1,3}", cell):
            raise InputError(f"{self.where}, column {column}: expected a whole number")
        return int(re.sub("[^0-9]", "", cell))


def is_sheet(content: bytes | bytearray) -> bool:
    head = content[:8000].replace(b"\0", b"").lower()
    return not head.lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith((b"{", b"[")) and any(
        key.encode() in head for keys in KEY_HEADERS.values() for key in keys
    )


def read_rows(contents: Iterable[tuple[PathLike, bytearray]]) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {"vinfo": [], "vhost": []}
    for path, content in contents:
        for name, sheet in _sheets(path, content):
            rows[name] += _rows(name, sheet)
    if not all(rows.values()):
        raise InputError(
            f"{path}: expected rows in vInfo and vHost; found none in "
            f"{'vHost' if rows['vinfo'] else 'vInfo'}. "
            "Export all sheets: RVTools.exe -s SERVER -c ExportAll2xlsx"
        )
    return rows


def _sheets(path: PathLike, content: bytearray) -> Iterator[tuple[str, Sheet]]:
    """Columns go by many names, so each that shows the kind of sheet is tried."""
    book = Workbook(path, content) if content.startswith(WORKBOOKS) else None
    text = "" if book else decoded(path, content)
    for name, keys in KEY_HEADERS.items():
        cells = book.rows(name) if book and name in book else []
        for key in keys:
            try:
                required = [column_key(key)]
                sheet = (
                    Sheet.of_rows(f"{path}, sheet {name}", cells, required)
                    if book
                    else Sheet.parse(path, text, required)
                )
            except InputError as error:
                if "expected a header" not in str(error):
                    raise
            else:
                # Other sheets have some of these columns too.
                if book or "_tab" not in str(path) or name in str(path).lower():
                    yield name, sheet
                break


def _rows(name: str, sheet: Sheet) -> Iterator[Row]:
    keys = [re.sub("[^a-z]", "", header.lower()) for header in sheet.headers]
    keys = ["host" if key == "vhostname" else re.sub("^(vinfo|vhost)", "", key) for key in keys]
    places = {
        column: keys.index(key)
        for column, known in COLUMNS.items()
        for key in reversed(known)
        if key in keys
    }
    for column in REQUIRED[name]:
        if column not in places:
            raise InputError(
                f"{sheet.path}, row {sheet.header_row}: expected a column for {column}; found none"
            )
    for number, cells in zip(sheet.row_numbers, sheet.rows, strict=True):
        yield Row(
            f"{sheet.path}, row {number}", {column: cells[at] for column, at in places.items()}
        )
