"""Kubernetes, from the objects that `kubectl get` or a dump holds."""

from machreassign.fleet.platforms.interface import Platform
from machreassign.fleet.platforms.kubernetes import cluster, documents, script
from machreassign.fleet.platforms.kubernetes.reasons import REASONS

PLATFORM = Platform(
    "kubernetes", REASONS, documents.choose, documents.detect, cluster.read, {".sh": script.write}
)
