"""Carrying out a solution on a running cluster. Nothing else in the package contacts one.

`applying.py` has the two calls, and `guard/` the promises that every change has to keep.
"""

from importlib.util import find_spec

from machreassign.errors import InputError

if find_spec("kubernetes") is None:
    raise InputError(
        'apply needs the Kubernetes client. Install it with: pip install "machreassign[kubernetes]"'
    )
