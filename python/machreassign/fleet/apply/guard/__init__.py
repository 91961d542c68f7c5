"""The promises of `apply`. Every change to the cluster passes the `Guard` of `checkpoint.py`.

1. Look before each eviction: `look.py`, with `workloads.py` and `admission.py`.
2. Begin with one, and stop at the first harm: `harm.py`, `relapses.py` and `earlier_runs.py`.
3. Do nothing for nothing: `worth.py`.
4. One run at a time: `lease.py`.
5. Say only what was read back: `cleaning.py` and `outcome.py`, beside this folder.
"""
