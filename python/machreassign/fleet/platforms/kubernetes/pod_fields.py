"""What each field of a pod means to us. `fields` says how to read the table."""

from typing import TypeAlias

from machreassign.fleet.platforms.field_table import (
    Holds,
    Honoured,
    Irrelevant,
    LimitsVerdicts,
    Treatment,
)
from machreassign.fleet.platforms.kubernetes.objects import PREFERRED, REQUIRED

Part: TypeAlias = dict[str, "Treatment | Part"]

BOOKKEEPING = Irrelevant("It records or describes, and nothing is decided by it.")
SAME_EVERYWHERE = Irrelevant("It works alike on every node.")
NETWORK_STORAGE = Irrelevant("Every node reaches it, unless a volume's node affinity says not.")
OLD_DRIVERS = "flocker photonPersistentDisk portworxVolume scaleIO storageos"
DISKS = "awsElasticBlockStore azureDisk cinder fc gcePersistentDisk iscsi rbd vsphereVolume"

METADATA: Part = {
    "name namespace uid": Honoured("They tell one object from another."),
    "labels": Honoured("Selectors match them."),
    "annotations": Honoured("Some mark a static pod, or forbid an eviction or a removal."),
    "ownerReferences": {
        "kind name controller": Honoured("They say what would recreate a pod."),
        "apiVersion uid blockOwnerDeletion": BOOKKEEPING,
    },
    "deletionTimestamp": Honoured("Nothing moves to, or with, what is being deleted."),
    "generation": Honoured("A pod of the first generation has never been resized."),
    "finalizers deletionGracePeriodSeconds": Irrelevant("They only delay a deletion."),
    "creationTimestamp generateName managedFields resourceVersion selfLink": BOOKKEEPING,
    "clusterName initializers": Irrelevant("Old versions had them, and placed nothing by them."),
}
CONDITION: Part = {
    "type status reason": Honoured("They say what is ready, and whether a resize was refused."),
    "lastHeartbeatTime lastProbeTime lastTransitionTime message observedGeneration": BOOKKEEPING,
}
EXPRESSION: Part = {"key operator values": Honoured("They select as in the scheduler.")}
SELECTOR: Part = {"matchLabels": Honoured("They select."), "matchExpressions": EXPRESSION}
NODE_TERM: Part = {"matchExpressions matchFields": EXPRESSION}
NODE_SELECTOR: Part = {"nodeSelectorTerms": NODE_TERM}

_POD_TERM: Part = {
    "labelSelector namespaceSelector": SELECTOR,
    "matchLabelKeys mismatchLabelKeys namespaces topologyKey": Honoured("They make the rule."),
}
_POD_AFFINITY: Part = {
    REQUIRED: _POD_TERM,
    PREFERRED: {
        "podAffinityTerm": _POD_TERM,
        "weight": Irrelevant("No preference is traded for another."),
    },
}
_AFFINITY: Part = {
    "nodeAffinity": {
        REQUIRED: NODE_SELECTOR,
        PREFERRED: {"preference": NODE_TERM, "weight": Honoured("It ranks the nodes.")},
    },
    "podAffinity podAntiAffinity": _POD_AFFINITY,
}
_RESOURCES: Part = {
    "requests": Honoured("They must fit."),
    "limits": Honoured("A container's limit stands in for a request that is missing."),
    "claims": Irrelevant("They only refer to the pod's resourceClaims."),
}
_PROFILE: Part = {"type": SAME_EVERYWHERE, "localhostProfile": Holds("node-setup")}
_SECURITY: Part = {
    "appArmorProfile seccompProfile": _PROFILE,
    "runAsGroup runAsNonRoot runAsUser seLinuxOptions": SAME_EVERYWHERE,
    "windowsOptions": Irrelevant("A pod keeps to the system that it runs on."),
}
_CONTAINER: Part = {
    "name": Honoured("It pairs the container with its status and its template."),
    "resources": _RESOURCES,
    "restartPolicy": Honoured("It makes an init container a sidecar."),
    "imagePullPolicy": Honoured("With Never, the pod is held."),
    "ports": {
        "containerPort hostIP hostPort protocol": Honoured("A host port is taken once a node."),
        "name": BOOKKEEPING,
    },
    "securityContext": {
        **_SECURITY,
        "allowPrivilegeEscalation capabilities privileged": SAME_EVERYWHERE,
        "procMount readOnlyRootFilesystem": SAME_EVERYWHERE,
    },
    "volumeMounts": {
        "mountPath mountPropagation name readOnly subPath subPathExpr": SAME_EVERYWHERE,
        "recursiveReadOnly": LimitsVerdicts(
            ("survives", "free"),
            "Some pods set recursiveReadOnly, which not every node's runtime may support.",
        ),
    },
    "image": Irrelevant("It does not say what it runs on, so a pod keeps its architecture."),
    "livenessProbe readinessProbe startupProbe": Irrelevant("Their outcome is in the status."),
    "args command env envFrom lifecycle resizePolicy restartPolicyRules": SAME_EVERYWHERE,
    "stdin stdinOnce terminationMessagePath terminationMessagePolicy tty": SAME_EVERYWHERE,
    "volumeDevices workingDir": SAME_EVERYWHERE,
}
_VOLUME: Part = {
    "name": Honoured("Annotations and ephemeral claims refer to it."),
    "persistentVolumeClaim": {
        "claimName": Honoured("The pod goes where its volume reaches."),
        "readOnly": SAME_EVERYWHERE,
    },
    "hostPath": {
        "path": Honoured("The pod is held, unless every node has the path."),
        "type": SAME_EVERYWHERE,
    },
    "csi": {
        "driver": Honoured("The pod goes only to nodes that have it."),
        "fsType nodePublishSecretRef readOnly volumeAttributes": SAME_EVERYWHERE,
    },
    "emptyDir": Honoured("The summary says that a move loses it."),
    "ephemeral": Honoured("It counts as attached, and the summary says that a move loses it."),
    DISKS: Honoured("The pod is held, as the disk's zone is not known."),
    OLD_DRIVERS: Holds("inline-disk"),
    "flexVolume": Holds("node-setup"),
    "azureFile cephfs glusterfs nfs quobyte": NETWORK_STORAGE,
    "configMap downwardAPI gitRepo image projected secret": SAME_EVERYWHERE,
}
_SPEC: Part = {
    "nodeName": Honoured("It is where the pod runs."),
    "containers initContainers": _CONTAINER,
    "resources": _RESOURCES,
    "overhead": Honoured("It adds to the requests."),
    "nodeSelector": Honoured("The pod goes only to nodes that match."),
    "os": {"name": Honoured("The pod goes only to nodes of this system.")},
    "affinity": _AFFINITY,
    "tolerations": {
        "effect key operator tolerationSeconds value": Honoured("They open tainted nodes.")
    },
    "topologySpreadConstraints": {
        "labelSelector": SELECTOR,
        "matchLabelKeys maxSkew minDomains topologyKey": Honoured("They make the rule."),
        "nodeAffinityPolicy nodeTaintsPolicy": Honoured("They say which nodes count."),
        "whenUnsatisfiable": Honoured("It tells a rule from a preference."),
    },
    "volumes": _VOLUME,
    "hostNetwork": Honoured("It makes each port a host port."),
    "resourceClaims": Honoured("The pod is held."),
    "schedulingGates": Honoured("The pod is not placed."),
    "schedulerName schedulingGroup workloadRef": Honoured("Another scheduler's pod is held."),
    "priority": Honoured("A very low one makes a placeholder."),
    "preemptionPolicy": Honoured("With Never, a placeholder's room is in doubt."),
    "runtimeClassName hostUsers": Honoured("The pod keeps to nodes whose runtime can do as much."),
    "securityContext": {
        **_SECURITY,
        "sysctls": Honoured("One that a kubelet has to allow holds the pod."),
        "supplementalGroupsPolicy": Honoured("With Strict, the runtime must support it."),
        "fsGroup fsGroupChangePolicy seLinuxChangePolicy supplementalGroups": SAME_EVERYWHERE,
        "hostIPC hostNetwork hostPID hostUsers shareProcessNamespace": Irrelevant(
            "Old dumps have them here, and they are read as part of the spec."
        ),
    },
    "priorityClassName": Irrelevant("The API server has turned it into the priority."),
    "ephemeralContainers": Irrelevant("They are for debugging, and request nothing."),
    "readinessGates": Irrelevant("Their outcome is in the status."),
    "restartPolicy activeDeadlineSeconds": Irrelevant("The controller decides on a new pod."),
    "terminationGracePeriodSeconds": Irrelevant("It only delays an eviction."),
    "automountServiceAccountToken imagePullSecrets": SAME_EVERYWHERE,
    "deprecatedServiceAccount serviceAccount serviceAccountName": SAME_EVERYWHERE,
    "dnsConfig dnsPolicy enableServiceLinks hostAliases": SAME_EVERYWHERE,
    "hostname hostnameOverride setHostnameAsFQDN subdomain": SAME_EVERYWHERE,
    "hostIPC hostPID shareProcessNamespace": SAME_EVERYWHERE,
}
_GRANTED: Part = {"allocatedResources resources": Honoured("They count during a resize.")}
_STATUS: Part = {
    **_GRANTED,
    "phase": Honoured("A pod that has finished is left out."),
    "resize": Honoured("A resize that was refused does not count."),
    "conditions": CONDITION,
    "containerStatuses initContainerStatuses": {
        **_GRANTED,
        "name": Honoured("It pairs the status with its container."),
        "ready started state lastState restartCount": Irrelevant("The conditions sum them up."),
        "allocatedResourcesStatus containerID image imageID": BOOKKEEPING,
        "lastTerminationState stopSignal user volumeMounts": BOOKKEEPING,
    },
    "extendedResourceClaimStatus": Honoured("The pod is held, as a driver gives its device."),
    "resourceClaimStatuses": Irrelevant("They only refer to the pod's resourceClaims."),
    "nodeAllocatableResourceClaimStatuses": LimitsVerdicts(
        ("survives", "free", "fit"),
        "Some pods have CPU or memory from a DRA driver, which we do not count.",
    ),
    "nominatedNodeName": Irrelevant("It binds nothing, and room is made for a pending pod."),
    "qosClass": Irrelevant("It follows from the requests and the limits."),
    "ephemeralContainerStatuses hostIP hostIPs podIP podIPs": BOOKKEEPING,
    "message observedGeneration reason startTime volumeHealth": BOOKKEEPING,
}
POD: Part = {"metadata": METADATA, "spec": _SPEC, "status": _STATUS}
