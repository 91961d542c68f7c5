"""Seeded schedules of faults, against which `apply` is run as a command on a real control plane.

`schedule.py` draws from the faults of `faults.py`, and `trial.py` plays them on the cluster of
`small_cluster.py`. The observer is `history.py` and `relay.py`, which record what happened, and
`promises/`, which judges it. Nothing here imports the product.
"""
