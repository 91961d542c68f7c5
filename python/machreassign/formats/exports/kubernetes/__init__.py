"""Kubernetes: nodes and pods, with the volumes, budgets and namespaces that bear on them."""
