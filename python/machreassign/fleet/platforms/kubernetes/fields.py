"""What each field of an export means to us.

The table nests as the objects do, and a key lists the fields that share one treatment. A field
with a treatment of its own is not looked into. Some fields are of older or newer versions only,
or of dumps with Go's names.
"""

from collections.abc import Iterator

from machreassign.fleet.platforms.field_table import (
    FieldTable,
    Holds,
    Honoured,
    Irrelevant,
    Treatment,
)
from machreassign.fleet.platforms.kubernetes.pod_fields import (
    BOOKKEEPING,
    CONDITION,
    METADATA,
    NETWORK_STORAGE,
    NODE_SELECTOR,
    OLD_DRIVERS,
    POD,
    SAME_EVERYWHERE,
    SELECTOR,
    Part,
)

_OF_PROVISIONING = Irrelevant("It chose or made the volume, which now says where it reaches.")

_NODE: Part = {
    "metadata": METADATA,
    "spec": {
        "unschedulable": Honoured("The node takes nothing new."),
        "taints": {"effect key value": Honoured("They keep pods away."), "timeAdded": BOOKKEEPING},
        "podPreemptionPolicy": Irrelevant("It bears only on resizes."),
        "configSource doNotUse_ExternalID externalID podCIDR podCIDRs providerID": BOOKKEEPING,
    },
    "status": {
        "allocatable capacity": Honoured("The requests must fit."),
        "conditions": CONDITION,
        "nodeInfo": {
            "architecture operatingSystem": Honoured("A pod keeps to those that it has run on."),
            "kubeletVersion": Honoured("It says what an empty selector of a spread counts."),
            "swap": Irrelevant("The scheduler does not count it."),
            "bootID containerRuntimeVersion kernelVersion kubeProxyVersion": BOOKKEEPING,
            "machineID osImage systemUUID": BOOKKEEPING,
        },
        "features runtimeHandlers": Honoured("A pod that depends on its runtime keeps them."),
        "declaredFeatures": Irrelevant("A pod that needs one has a field that says so."),
        "volumesAttached volumesInUse": Irrelevant("They follow from the node's pods."),
        "images": Irrelevant("An image that is missing is pulled."),
        "addresses config daemonEndpoints phase": BOOKKEEPING,
    },
}
_VOLUME: Part = {
    "metadata": METADATA,
    "spec": {
        "nodeAffinity": {"required": NODE_SELECTOR},
        "hostPath local": Honoured("The pod is held, and is lost with its node."),
        "csi": {
            "driver": Honoured("A node must have it, and may attach only so many."),
            "controllerExpandSecretRef controllerPublishSecretRef": SAME_EVERYWHERE,
            "nodeExpandSecretRef nodePublishSecretRef nodeStageSecretRef": SAME_EVERYWHERE,
            "fsType readOnly volumeAttributes volumeHandle": SAME_EVERYWHERE,
        },
        "awsElasticBlockStore azureDisk cinder gcePersistentDisk vsphereVolume": Honoured(
            "They count towards the limit of the driver that took them over."
        ),
        f"azureFile cephfs fc glusterfs iscsi nfs quobyte rbd {OLD_DRIVERS}": NETWORK_STORAGE,
        "flexVolume": Holds("node-setup"),
        "accessModes": Irrelevant("Those of the claim count, and they are no wider."),
        "claimRef": Irrelevant("The claim names its volume."),
        "capacity mountOptions persistentVolumeReclaimPolicy volumeMode": SAME_EVERYWHERE,
        "storageClassName volumeAttributesClassName": _OF_PROVISIONING,
    },
    "status": {"lastPhaseTransitionTime message phase reason": BOOKKEEPING},
}
_CLAIM: Part = {
    "metadata": METADATA,
    "spec": {
        "volumeName": Honoured("The pod goes where this volume reaches."),
        "accessModes": Honoured("Pods that share a volume of one node are held."),
        "dataSource dataSourceRef resources selector volumeMode": _OF_PROVISIONING,
        "storageClassName volumeAttributesClassName": _OF_PROVISIONING,
    },
    "status": {
        "phase": Irrelevant("A claim is bound if the export has its volume."),
        "accessModes allocatedResourceStatuses allocatedResources": BOOKKEEPING,
        "capacity healthStatus": BOOKKEEPING,
        "conditions currentVolumeAttributesClassName modifyVolumeStatus resizeStatus": BOOKKEEPING,
    },
}
_BUDGET: Part = {
    "metadata": METADATA,
    "spec": {
        "selector": SELECTOR,
        "maxUnavailable minAvailable": Honoured("One that allows no eviction holds the pods."),
        "unhealthyPodEvictionPolicy": Honoured("It may let an unready pod go."),
    },
    "status": {
        "currentHealthy desiredHealthy disruptionsAllowed": Honoured("They say who may go now."),
        "conditions disruptedPods expectedPods": Irrelevant("disruptionsAllowed sums them up."),
        "observedGeneration": Irrelevant("A stale budget only delays an eviction."),
    },
}
PARTS: dict[str, Part] = {
    "Pod": POD,
    "Node": _NODE,
    "PersistentVolume": _VOLUME,
    "PersistentVolumeClaim": _CLAIM,
    "PodDisruptionBudget": _BUDGET,
}


def fields_of(part: Part) -> Iterator[tuple[str, Treatment | Part]]:
    for names, entry in part.items():
        for name in names.split():
            yield name, entry


def _by_path(prefix: str, part: Part) -> Iterator[tuple[str, Treatment]]:
    for name, entry in fields_of(part):
        if isinstance(entry, dict):
            yield from _by_path(f"{prefix}.{name}", entry)
        else:
            yield f"{prefix}.{name}", entry


FIELDS: FieldTable = {
    path: treatment for kind, part in PARTS.items() for path, treatment in _by_path(kind, part)
}
"""By paths such as `Pod.spec.os.name`."""
