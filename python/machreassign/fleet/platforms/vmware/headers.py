"""Finding the columns of RVTools' sheets, whose headers differ between its versions."""

import re
from collections import defaultdict

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet

COLUMNS = {
    "name": ("vm", "vmname", "name"),
    "host": ("host", "hostname"),
    "power": ("powerstate",),
    "template": ("template",),
    "placeholder": ("srmplaceholder",),
    "cpus": ("cpus",),
    "cores": ("numcores", "cores", "numcpucores"),
    "sockets": ("numcpu", "numcpupackages"),
    "socket_cores": ("corespercpu",),
    "vendor": ("vendor",),
    "model": ("model",),
    "memory": ("memory", "nummemory", "memorysize", "memorymib", "memorymb"),
    "threading": ("htactive",),
    "maintenance": ("inmaintenancemode", "maintenancemode"),
    "quarantine": ("inquarantinemode",),
    "vms": ("numvms", "vms"),
    "connection": ("connectionstate",),
    "tolerance": ("ftstate", "faulttolerancestate"),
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
    "hardware": ("hwversion", "vmversion"),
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
    "dpm": ("dpmenabled",),
    "ha": ("haenabled",),
    "host_monitoring": ("hostmonitoring",),
    "failover_level": ("failoverlevel",),
    "admission_control": ("admissioncontrolenabled",),
    "restart_priority": ("harestartpriority", "restartpriority"),
    "protected": ("dasprotection",),
    "reservation": ("reservation",),
    "reserves_all": ("memoryreservationlockedtomax", "reservationlockedtomax"),
    "overhead": ("overhead",),
    "latency": ("latencysensitivity",),
    "pool": ("resourcepoolpath", "resourcepool"),
    "pool_cpu": ("cpureservation",),
    "pool_memory": ("memreservation",),
    "total_cpu": ("totalcpu",),
    "total_memory": ("totalmemory",),
    "effective_cpu": ("effectivecpu",),
    "effective_memory": ("effectivememory",),
    "effective_hosts": ("numeffectivehosts",),
    "host_count": ("numhosts",),
    "adapter": ("adapter",),
    "log_directory": ("logdirectory",),
    "snapshot_directory": ("snapshotdirectory",),
    "suspend_directory": ("suspenddirectory",),
    "type": ("type",),
    "capacity": ("capacitymib", "capacitymb", "capacity"),
    "in_use": ("inusemib", "inusemb", "inuse"),
    "free": ("freemib", "freemb", "freespace"),
}
"""Each with its headers, in lower case, without signs and without the sheet's name in front."""
AFTER_ATTRIBUTES = ("datacenter", "cluster", "host", "id", "server")
"""In the sheets of VMs, custom attributes come before these columns and may have their names."""
REQUIRED = {
    "vinfo": ("name", "power", "cpus", "memory", "host"),
    "vhost": ("host", "cores", "memory"),
}
DETAIL_SHEETS = ("vdisk", "vnetwork", "vcd", "vusb", "vcpu", "vmemory")
"""Their rows say more of the VMs in vInfo."""
KEY_HEADERS = {
    "vinfo": ("powerstate", "vinfopowerstate"),
    "vhost": ("# cores", "#_cores", "vhostname"),
    "vcluster": ("name", "vclustername"),
    "vdatastore": ("name", "vdatastorename"),
    "vrp": ("resource pool path", "resource pool"),
    "vport": ("port group", "vportportgroup"),
    "dvswitch": ("host members", "dvswitchhostmembers"),
    **{name: ("vm", f"{name}vmname") for name in DETAIL_SHEETS},
}
"""For each sheet that is read, the headers of which one shows where its table begins."""


def is_of_vms(sheet_name: str) -> bool:
    return sheet_name == "vinfo" or sheet_name in DETAIL_SHEETS


def plain_header(sheet_name: str, header: str) -> str:
    """Spelt as in `COLUMNS`."""
    letters = re.sub("[^a-z]", "", header.lower().replace("#", "num"))
    return "host" if letters == "vhostname" else letters.removeprefix(sheet_name)


def find_columns(sheet_name: str, sheet: Sheet) -> dict[str, int]:
    """The position of each of `COLUMNS` that the sheet has."""
    positions_of = _positions_by_header(sheet_name, sheet)
    columns = {}
    for column, headers in COLUMNS.items():
        positions = next((positions_of[name] for name in headers if name in positions_of), None)
        if positions:
            takes_last = is_of_vms(sheet_name) and column in AFTER_ATTRIBUTES
            columns[column] = positions[-1] if takes_last else positions[0]
    for column in REQUIRED.get(sheet_name, ()):
        if column not in columns:
            raise InputError(
                f"{sheet.path}, row {sheet.header_row}: expected a column for {column}; found none"
            )
    return columns


def find_network_columns(sheet_name: str, sheet: Sheet) -> list[int]:
    """The positions of vInfo's columns `Network #1` and so on."""
    if sheet_name != "vinfo":
        return []
    positions_of = _positions_by_header(sheet_name, sheet)
    return positions_of.get("networknum", []) + positions_of.get("network", [])


def _positions_by_header(sheet_name: str, sheet: Sheet) -> dict[str, list[int]]:
    positions_of = defaultdict(list)
    for position, header in enumerate(sheet.headers):
        positions_of[plain_header(sheet_name, header)].append(position)
    return positions_of
