"""The hosts and the settings of each cluster. No VM leaves its own."""

from collections import defaultdict
from collections.abc import Iterable

from machreassign.fleet.platforms.bit_sets import lowest_member
from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE
from machreassign.fleet.platforms.vmware.rows import Cluster, Row

NO_SETTINGS = Row("", {}, {})
"""They stand in where vCluster says nothing of a cluster."""


class Clusters:
    def __init__(
        self, host_rows: list[Row], vm_rows: list[Row], homes: list[int], cluster_rows: list[Row]
    ) -> None:
        """`homes` has the host of each VM."""
        self._cluster_of = [row.cluster for row in host_rows]
        # If vHost has no column for the cluster, a host's VMs tell it.
        for row, home in zip(vm_rows, homes, strict=True):
            if home != NOWHERE and "cluster" not in host_rows[home].cells:
                self._cluster_of[home] = row.cluster
        self._hosts_of: dict[Cluster, int] = {}
        for index, cluster in enumerate(self._cluster_of):
            if cluster.name:
                self._hosts_of[cluster] = self._hosts_of.get(cluster, 0) | 1 << index
        rows_named = defaultdict(list)
        for row in cluster_rows:
            rows_named[row["name"]].append(row)
        self._settings_of = {
            cluster: _settings(cluster, rows_named[cluster.name]) for cluster in self._hosts_of
        }

    def names(self) -> dict[int, str]:
        """By their sets of hosts."""
        return {hosts: cluster.name for cluster, hosts in self._hosts_of.items()}

    def around(self, host: int) -> int:
        """The hosts of this host's cluster. There are none if it stands alone."""
        return self._hosts_of.get(self._cluster_of[host], 0)

    def settings(self) -> Iterable[tuple[int, Row]]:
        """The hosts of each cluster, with its row of vCluster."""
        return zip(self._hosts_of.values(), self._settings_of.values(), strict=True)

    def settings_at(self, host: int) -> Row:
        return self._settings_of.get(self._cluster_of[host], NO_SETTINGS)

    def failover_level(self, hosts: int) -> int:
        """How many of a cluster's hosts may fail at once: at least one, and never all."""
        settings = self.settings_at(lowest_member(hosts))
        if not settings.flag("ha", default=True) or settings["failover_level"].startswith("-"):
            return 1
        return max(min(settings.count("failover_level"), hosts.bit_count() - 1), 1)

    def controls_admission(self, hosts: int) -> bool:
        settings = self.settings_at(lowest_member(hosts))
        return settings.flag("ha", default=True) and settings.flag("admission_control")

    def at_path(self, path: str, server: str) -> int:
        """The hosts of the cluster at a path such as `/Datacenter/Folder/Cluster`, if any."""
        *folders, name = path.split("/")
        for cluster, hosts in self._hosts_of.items():
            is_in_path = not cluster.datacenter or cluster.datacenter in folders
            if is_in_path and _may_be_the_same(cluster, Cluster(server.lower(), "", name)):
                return hosts
        return 0

    def hosts_for(self, cluster: Cluster) -> int:
        """For a VM whose host is not listed, and which still belongs to its cluster."""
        found = 0
        for other, hosts in self._hosts_of.items():
            if _may_be_the_same(cluster, other):
                found |= hosts
        return found or EVERYWHERE


def _settings(cluster: Cluster, rows: list[Row]) -> Row:
    """vCluster lacks the datacenter, so namesakes that differ in HA cannot be told apart."""
    own = [
        row
        for row in rows
        if _may_be_the_same(cluster, Cluster(row["server"].lower(), "", row["name"]))
    ]
    return own[-1] if len({row.flag("ha") for row in own}) == 1 else NO_SETTINGS


def _may_be_the_same(one: Cluster, other: Cluster) -> bool:
    """Either sheet may lack the vCenter or the datacenter."""
    return one.name == other.name and all(
        not part or not other_part or part == other_part
        for part, other_part in zip(one, other, strict=True)
    )
