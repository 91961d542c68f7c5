"""Certificates of lower bounds. Each is recomputed in whole numbers, with no solver.

A certificate names its `method`, and the module `by_<method>` has that method's argument. Its
function `proved` gives the bound that some evidence supports. Whoever found the evidence need not
be trusted: poor evidence gives a poor bound, but never a wrong one.
"""

from machreassign.checker.proofs.certificate import METHODS, certificate_of, verify
from machreassign.checker.proofs.evidence import Evidence, Rejected

__all__ = ["METHODS", "Evidence", "Rejected", "certificate_of", "verify"]
