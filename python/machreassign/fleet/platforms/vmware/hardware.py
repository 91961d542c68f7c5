"""What vHost says of a host that bears on its price."""

from machreassign.fleet.platforms.inventory import Processors
from machreassign.fleet.platforms.vmware.rows import Row

LABEL_COLUMNS = {
    "cluster": "cluster",
    "datacenter": "datacenter",
    "vcenter": "server",
    "vendor": "vendor",
    "cpu_model": "cpu_model",
    "esx_version": "esx",
    "fault_domain": "site",
    "zone": "site",
    "cores": "cores",
    "sockets": "sockets",
}
"""What a row of prices may select hosts by, each with its name in `headers.COLUMNS`."""


def labels_of_host(host: Row) -> dict[str, str]:
    return {label: host[column] for label, column in LABEL_COLUMNS.items() if host[column]}


def processors_of(host: Row) -> Processors | None:
    cores = host.count("cores")
    sockets = host.count("sockets")
    if not sockets and host.count("socket_cores"):
        sockets = cores // host.count("socket_cores")
    return Processors(sockets, cores) if sockets else None
