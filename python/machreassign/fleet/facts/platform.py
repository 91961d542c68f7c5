"""The platforms that a fleet may run on."""

from dataclasses import dataclass

from machreassign.model.words import Words


@dataclass(frozen=True)
class Platform:
    name: str
    """As `settings.toml` has it, and as its folder under `platforms` is called."""
    title: str
    export_format: str
    """As `--format` takes it."""
    words: Words
    is_virtual: bool = False
    """Virtual machines move live, and may be overcommitted."""
    has_clusters: bool = False
    """Whether its pools are clusters, which no process leaves."""

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds only the name, so that it opens with all that a later release knows."""
        return platform_named, (self.name,)


VMWARE = Platform(
    name="vmware",
    title="VMware",
    export_format="rvtools",
    words=Words(machine="host", process="VM", section="cluster", fleet="estate"),
    is_virtual=True,
    has_clusters=True,
)
PROXMOX = Platform(
    name="proxmox",
    title="Proxmox VE",
    export_format="proxmox",
    words=Words(machine="node", process="guest", section="pool", fleet="cluster"),
    is_virtual=True,
)
KUBERNETES = Platform(
    name="kubernetes",
    title="Kubernetes",
    export_format="kubernetes",
    words=Words(machine="node", process="pod", section="node pool", fleet="cluster"),
)
PLATFORMS = {platform.name: platform for platform in (VMWARE, PROXMOX, KUBERNETES)}
"""An export of unknown format is offered to them in this order."""


def platform_named(name: str) -> Platform:
    return PLATFORMS[name]
