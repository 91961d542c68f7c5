"""The rows of RVTools' sheets, from workbooks or CSV files, under any of their headers."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import Workload
from machreassign.formats.encoding import WORKBOOKS, decoded
from machreassign.formats.sheet import MissingHeaderError, Sheet, column_key
from machreassign.formats.tables.cells import NO, YES
from machreassign.formats.workbook import Workbook
from machreassign.model.arguments import PathLike

COLUMNS = {
    "name": ("vm", "vmname", "name"),
    "host": ("host", "hostname"),
    "power": ("powerstate",),
    "template": ("template",),
    "placeholder": ("srmplaceholder",),
    "cpus": ("cpus",),
    "cores": ("numcores", "cores", "numcpucores"),
    "memory": ("memory", "nummemory", "memorysize", "memorymib", "memorymb"),
    "threading": ("htactive",),
    "maintenance": ("inmaintenancemode", "maintenancemode"),
    "quarantine": ("inquarantinemode",),
    "vms": ("numvms", "vms"),
    "connection": ("connectionstate",),
    "tolerance": ("ftstate",),
    "passthrough": ("fixedpassthruhotplug",),
    "rule_kinds": ("clusterrules", "clusterrule"),
    "rule_names": ("clusterrulenames", "clusterrulename"),
    "id": ("vmid", "objectid"),
    "server": ("visdkserver",),
    "datacenter": ("datacenter",),
    "cluster": ("cluster",),
    "path": ("path", "diskpath", "vmpathname"),
    "cpu_model": ("cpumodel",),
    "evc": ("currentevc",),
    "max_evc": ("maxevc",),
    "needed_evc": ("minrequiredevcmodekey",),
    "vmotion": ("vmotionsupport", "vmotionsupported"),
    "site": ("vsanfaultdomainname",),
    "esx": ("esxversion",),
    "hardware": ("hwversion",),
    "hosts": ("hosts", "hostmembers"),
    "accessible": ("accessible",),
    "network": ("network", "portgroup"),
    "switch": ("switch",),
    "connected": ("connected",),
    "device": ("devicetype",),
    "shared_bus": ("sharedbus",),
    "speed": ("speed", "cpumhz"),
    "cpu_percent": ("cpuusage", "overallcpuusage"),
    "memory_percent": ("memoryusage", "overallmemoryusage"),
    "cpu_use": ("overall", "overallcpuusage"),
    "memory_use": ("consumed",),
    "drs": ("drsenabled",),
    "drs_mode": ("drsdefaultvmbehavior",),
}
"""Each with its headers, in lower case, without signs and without the sheet's name in front."""
AFTER_ATTRIBUTES = ("datacenter", "cluster", "host", "id", "server")
"""In the sheets of VMs, custom attributes come before these columns and may have their names."""
REQUIRED = {
    "vinfo": ("name", "power", "cpus", "memory", "host"),
    "vhost": ("host", "cores", "memory"),
}
KEY_HEADERS = {
    "vinfo": ("powerstate", "vinfopowerstate"),
    "vhost": ("# cores", "#_cores", "vhostname"),
    "vcluster": ("name", "vclustername"),
    "vdatastore": ("name", "vdatastorename"),
    "vport": ("port group", "vportportgroup"),
    "dvswitch": ("host members", "dvswitchhostmembers"),
    **{it: ("vm", f"{it}vmname") for it in ("vdisk", "vnetwork", "vcd", "vusb", "vcpu", "vmemory")},
}
SHEET_FILE = re.compile(rf"({'|'.join(KEY_HEADERS)})\.csv(\.(gz|bz2|xz))?$", re.IGNORECASE)
TOTAL = re.compile(r"((grand |sub)?totals?|totale?s?|sum|summe|gesamt(ergebnis)?|ergebnis):?|")
MOST_DIGITS = 12
NUMBER = re.compile(
    # A mark before exactly three digits groups thousands, unless the number is too long for that.
    r"(?P<whole>[0-9]{1,3}(?P<mark>[.,' \u2019\xa0\u202f])[0-9]{3}((?P=mark)[0-9]{3}){0,2}"
    rf"|[0-9]{{1,{MOST_DIGITS}}})"
    r"((?!(?P=mark))[.,][0-9]{1,20})?"
)


class Cluster(NamedTuple):
    server: str
    datacenter: str
    name: str


@dataclass(slots=True)
class Row:
    where: str
    cells: dict[str, str]
    headers: dict[str, str]
    networks: tuple[str, ...] = ()
    """From vInfo's columns `Network #1` and so on."""

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def cluster(self) -> Cluster:
        return Cluster(self["server"].lower(), self["datacenter"], self["cluster"])

    def flag(self, column: str, *, default: bool = False) -> bool:
        word = self[column].lower()
        if word not in YES and word not in NO:
            self.refuse(column, "True or False")
        return word in YES if word else default

    def count(self, column: str) -> int:
        """Rounded down to a whole number."""
        cell = self[column] or "0"
        if cell.isascii() and cell.isdigit() and len(cell) <= MOST_DIGITS:
            return int(cell)
        if re.fullmatch(r"[0-9][.,]?[0-9]*[eE]\+?0?[0-9]", cell):
            return int(float(cell.replace(",", ".")))
        if not (match := NUMBER.fullmatch(cell)):
            self.refuse(column, "a number")
        return int(re.sub("[^0-9]", "", match["whole"]))

    def refuse(self, column: str, expected: str) -> NoReturn:
        raise InputError(
            f"{self.where}, column {self.headers[column]}: expected {expected}; found "
            f"{self[column][:40]!r}"
        )


Sheets = dict[str, list[Row]]
"""By the sheet's name in lower case. A sheet that the export lacks is absent."""


def choose_files(paths: list[str]) -> list[str]:
    found = [it for it in paths if SHEET_FILE.search(it)]
    return (
        sorted(found) if any("vinfo" in it.lower() or "vhost" in it.lower() for it in found) else []
    )


def detect(export: Export) -> bool:
    path, content = export.first
    head = content[:8000].replace(b"\0", b"").lower()
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith((b"{", b"[")):
        return False
    has_header = any(key.encode() in head for name in REQUIRED for key in KEY_HEADERS[name])
    return (
        content.startswith(WORKBOOKS)
        or has_header
        or bool(SHEET_FILE.search(str(path)) or "_tab" in Path(path).name)
    )


def read_sheets(export: Export) -> Sheets:
    sheets: Sheets = {}
    for path, content in export.contents():
        for name, sheet in _sheets(path, content):
            sheets.setdefault(name, []).extend(_rows(name, sheet))
    for name, title in (("vinfo", "vInfo"), ("vhost", "vHost")):
        if not sheets.get(name):
            raise InputError(
                f"{export.where}: expected rows in vInfo and vHost; found none in {title}. "
                "Export all sheets: RVTools.exe -s SERVER -c ExportAll2xlsx"
            )
    return sheets


def _sheets(path: PathLike, content: bytearray) -> Iterator[tuple[str, Sheet]]:
    """Columns go by many names, so each that shows the kind of sheet is tried."""
    book = Workbook(path, content) if content.startswith(WORKBOOKS) else None
    if book:
        names = [it for it in KEY_HEADERS if it in book]
    elif match := SHEET_FILE.search(str(path)):
        names = [match[1].lower()]
    else:
        # RVTools' other sheets have some of these columns too.
        file = Path(path).name.lower()
        names = [it for it in REQUIRED if "_tab" not in file or it in file]
    for name in names:
        cells, text = (book.rows(name), "") if book else ([], decoded(path, content))
        for key in KEY_HEADERS[name]:
            try:
                required = [column_key(key)]
                yield (
                    name,
                    Sheet.of_rows(f"{path}, sheet {name}", cells, required)
                    if book
                    else Sheet.parse(path, text, required),
                )
                break
            except MissingHeaderError:
                continue


def _rows(name: str, sheet: Sheet) -> Iterator[Row]:
    found = defaultdict(list)
    for at, header in enumerate(sheet.headers):
        key = re.sub("[^a-z]", "", header.lower().replace("#", "num"))
        found["host" if key == "vhostname" else key.removeprefix(name)].append(at)
    is_of_vms = KEY_HEADERS[name][0] in ("powerstate", "vm")
    places = {
        column: found[key][-1 if is_of_vms and column in AFTER_ATTRIBUTES else 0]
        for column, known in COLUMNS.items()
        for key in reversed(known)
        if key in found
    }
    for column in REQUIRED.get(name, ()):
        if column not in places:
            raise InputError(
                f"{sheet.path}, row {sheet.header_row}: expected a column for {column}; found none"
            )
    headers = {column: sheet.headers[at] for column, at in places.items()}
    cards = found["networknum"] + found["network"] if name == "vinfo" else []
    for number, cells in zip(sheet.row_numbers, sheet.rows, strict=True):
        row = Row(
            f"{sheet.path}, row {number}",
            {column: cells[at] for column, at in places.items()},
            headers,
            tuple(filter(None, (cells[at] for at in cards))),
        )
        if not _is_total(name, row):
            yield row


def _is_total(name: str, row: Row) -> bool:
    """People add such a row. A real VM has a power state, and a real host has a cluster's name."""
    title = row["host" if name == "vhost" else "name"].lower()
    is_titled = TOTAL.fullmatch(title)
    if name == "vinfo":
        return bool(is_titled) and row["power"].replace(" ", "")[:7].lower() not in (
            "powered",
            "suspend",
        )
    return (
        name == "vhost" and bool(is_titled) and not (row["cluster"] and row["datacenter"] and title)
    )


def rows_of_vms(rows: list[Row], guests: dict[Workload, Row]) -> Iterator[tuple[Workload, Row]]:
    """Joins another sheet to vInfo. A row without an id counts for every VM of its name."""
    named = defaultdict(list)
    for workload, own in guests.items() if rows else ():
        named[own["name"]].append((workload, own))
    for row in rows:
        for workload, own in named[row["name"]]:
            if all(
                not row[it] or not own[it] or row[it].lower() == own[it].lower()
                for it in ("id", "server")
            ):
                yield workload, row
