"""The hosts of each cluster. No VM leaves its own."""

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE
from machreassign.fleet.platforms.vmware.rows import Cluster, Row


class Clusters:
    def __init__(self, host_rows: list[Row], vm_rows: list[Row], homes: list[int]) -> None:
        """`homes` has the host of each VM."""
        self._cluster_of = [row.cluster for row in host_rows]
        # If vHost has no column for the cluster, a host's VMs tell it.
        for row, home in zip(vm_rows, homes, strict=True):
            if home != NOWHERE and "cluster" not in host_rows[home].cells:
                self._cluster_of[home] = row.cluster
        self._hosts_of = {
            cluster: where(other == cluster for other in self._cluster_of)
            for cluster in dict.fromkeys(self._cluster_of)
            if cluster.name
        }

    def names(self) -> dict[int, str]:
        """By their sets of hosts."""
        return {hosts: cluster.name for cluster, hosts in self._hosts_of.items()}

    def around(self, host: int) -> int:
        """The hosts of this host's cluster. There are none if it stands alone."""
        return self._hosts_of.get(self._cluster_of[host], 0)

    def hosts_for(self, cluster: Cluster) -> int:
        """For a VM whose host is not listed, and which still belongs to its cluster."""
        found = 0
        for other, hosts in self._hosts_of.items():
            if _may_be_the_same(cluster, other):
                found |= hosts
        return found or EVERYWHERE


def _may_be_the_same(one: Cluster, other: Cluster) -> bool:
    """Either sheet may lack the vCenter or the datacenter."""
    return one.name == other.name and all(
        not part or not other_part or part == other_part
        for part, other_part in zip(one, other, strict=True)
    )
