"""Kubernetes, from the objects that `kubectl get` or a dump holds."""

from machreassign.platforms.interface import Platform
from machreassign.platforms.kubernetes import cluster, documents, script
from machreassign.platforms.kubernetes.reasons import REASONS

PLATFORM = Platform(
    "kubernetes", REASONS, documents.choose, documents.detect, cluster.read, {".sh": script.write}
)
