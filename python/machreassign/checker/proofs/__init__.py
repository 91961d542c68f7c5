"""Certificates of lower bounds. Each is recomputed in whole numbers, with no solver."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from machreassign.checker.proofs import (
    by_cover,
    by_loads,
    by_needs,
    by_prices,
    by_shedding,
    by_subsets,
)
from machreassign.checker.proofs.terms import Rejected
from machreassign.model.derived import cost_scale_of, move_matrix_of
from machreassign.model.rules import Limits

FORMAT = "machreassign-certificate"
VERSION = 1
Certificate = dict[str, Any]

METHODS: dict[str, Callable[[Limits, Mapping[str, Any]], int]] = {
    "shedding": by_shedding.proved,
    "prices": by_prices.proved,
    "loads": by_loads.proved,
    "cover": by_cover.proved,
    "needs": by_needs.proved,
    "subsets": by_subsets.proved,
}
HASHED = (
    "capacity safety_capacity requirement assignment transient load_weight location neighborhood "
    "service "
    "spread_min dependencies balance process_move_cost running_cost daemon together max_per_machine"
)


def certificate_of(
    limits: Limits, method: str, lower_bound: int, evidence: Mapping[str, Any]
) -> Certificate:
    return {
        "format": FORMAT,
        "version": VERSION,
        "problem": fingerprint(limits),
        "method": method,
        "lower_bound": lower_bound,
        **evidence,
    }


def verify(limits: Limits, certificate: object) -> int:
    """The bound that a certificate claims, once that is known to hold."""
    if not isinstance(certificate, dict) or certificate.get("format") != FORMAT:
        raise Rejected("it is no certificate")
    if certificate.get("version") != VERSION:
        raise Rejected(
            f"its version is {certificate.get('version')!r:.20}, and this release reads {VERSION}"
        )
    if certificate.get("problem") != fingerprint(limits):
        raise Rejected("it is for another instance, goal or set of rules")
    method, claimed = certificate.get("method"), certificate.get("lower_bound")
    if not isinstance(method, str) or method not in METHODS or type(claimed) is not int:
        raise Rejected(f"expected a whole lower_bound, and a method among {', '.join(METHODS)}")
    if (supported := METHODS[method](limits, certificate)) < claimed:
        raise Rejected(f"it claims {claimed:,}, but supports only {supported:,}")
    return claimed


def fingerprint(limits: Limits) -> str:
    """It only gives a mix-up a clear message. The bound is recomputed for the problem at hand."""
    instance, digest = limits.instance, hashlib.sha256()
    weights = [getattr(instance, f"{it}_move_weight") for it in ("process", "service", "machine")]
    words = [
        instance.goal,
        instance.live,
        limits.max_moves,
        weights,
        instance.availability.tolist(),
        cost_scale_of(instance).even_weights,
    ]
    words += [instance.survive, instance.quorum] * bool(instance.survive or instance.quorum)
    digest.update(json.dumps([*words, instance.allowed.sets]).encode())
    arrays = [getattr(instance, name) for name in HASHED.split()]
    for array in (
        *arrays,
        limits.pinned,
        *move_matrix_of(instance).arrays.values(),
        instance.allowed.set_of,
        *instance.allowed.pools,
    ):
        digest.update(np.append(array.size, array).astype("<i8").tobytes())
    return digest.hexdigest()
