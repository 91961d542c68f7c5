"""The rules that keep two pods from opening the same port of a node."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from machreassign.fleet.platforms.inventory import Inventory, Rule
from machreassign.fleet.platforms.kubernetes.objects import Spec
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex

EVERY_ADDRESS = "0.0.0.0"


class HostPort(NamedTuple):
    name: str
    """Such as `80/TCP`."""
    address: str


def add_host_port_rules(inventory: Inventory, pods: PodIndex) -> None:
    users: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for index, replicas in enumerate(pods.replica_sets):
        for port in _host_ports(replicas.spec):
            users[port.name][port.address] |= 1 << index
    for name, by_address in users.items():
        # A pod that listens on every address clashes with those on any one.
        on_every_address = by_address.get(EVERY_ADDRESS, 0)
        for clashing in dict.fromkeys(on_one | on_every_address for on_one in by_address.values()):
            members = pods.pods_in(clashing)
            rule = Rule(f"host port {name}", "at_most", members, limit=1, enforced=True)
            inventory.add_rule(rule)


def _host_ports(spec: Spec) -> Iterator[HostPort]:
    sidecars = [container for container in spec.init_containers if container.is_sidecar]
    for container in (*spec.containers, *sidecars):
        for port in container.ports:
            number = port.host_port
            if not number and spec.host_network:
                number = port.container_port
            if number:
                yield HostPort(f"{number}/{port.protocol or 'TCP'}", port.host_ip or EVERY_ADDRESS)
