"""Writing a certificate, and verifying one."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.overload import as_plain_problem, most_allowed
from machreassign.checker.proofs import (
    by_cover,
    by_loads,
    by_needs,
    by_prices,
    by_shedding,
    by_subsets,
)
from machreassign.checker.proofs.evidence import Evidence, Rejected
from machreassign.model.derived import (
    cost_scale_of,
    move_matrix_of,
    protections_of,
    stated_protections_of,
)
from machreassign.model.protection import Protection
from machreassign.model.rules import Limits
from machreassign.model.weights import move_weights_of, running_weights_of

FORMAT = "machreassign-certificate"
VERSION = 1

METHODS: dict[str, Callable[[Limits, Evidence], int]] = {
    "shedding": by_shedding.proved,
    "prices": by_prices.proved,
    "loads": by_loads.proved,
    "cover": by_cover.proved,
    "needs": by_needs.proved,
    "subsets": by_subsets.proved,
}


def certificate_of(
    limits: Limits, method: str, lower_bound: int, evidence: Evidence
) -> dict[str, Any]:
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
    version = certificate.get("version")
    if version != VERSION:
        raise Rejected(f"its version is {version!r:.20}, and this release reads {VERSION}")
    if certificate.get("problem") != fingerprint(limits):
        raise Rejected("it is for another instance, goal or set of rules")
    method = certificate.get("method")
    claimed = certificate.get("lower_bound")
    if not isinstance(method, str) or method not in METHODS or type(claimed) is not int:
        raise Rejected(f"expected a whole lower_bound, and a method among {', '.join(METHODS)}")
    supported = METHODS[method](as_plain_problem(limits), certificate)
    if supported < claimed:
        raise Rejected(f"it claims {claimed:,}, but supports only {supported:,}")
    return claimed


def fingerprint(limits: Limits) -> str:
    """It only gives a mix-up a clear message. The bound is recomputed for the problem at hand.

    Stored certificates carry it, so what goes into it, and in which order, must not change.
    """
    limits = as_plain_problem(limits)
    digest = hashlib.sha256(json.dumps(_settings(limits)).encode())
    for array in _arrays(limits):
        digest.update(np.append(array.size, array).astype("<i8").tobytes())
    return digest.hexdigest()


def _settings(limits: Limits) -> list[object]:
    instance = limits.instance
    settings: list[object] = [
        instance.goal,
        instance.live,
        limits.max_moves,
        [instance.process_move_weight, instance.service_move_weight, instance.machine_move_weight],
        instance.availability.tolist(),
        cost_scale_of(instance).even_weights,
    ]
    if instance.survive or instance.quorum:
        settings += [instance.survive, instance.quorum]
    if any(_is_beyond_one_failure(protection) for protection in stated_protections_of(instance)):
        protections = protections_of(instance)
        settings.append([[each.machines, each.count, each.domains()] for each in protections])
        settings.append([minimum.to_survive for minimum in instance.minimums])
    if instance.minimums:
        settings.append([[minimum.machines, minimum.count] for minimum in instance.minimums])
    if not (instance.restartable.all() and instance.limits_restarts.all()):
        settings += [instance.restartable.tolist(), instance.limits_restarts.tolist()]
    if instance.goal == "cost":
        settings += [
            instance.curves.points,
            running_weights_of(instance),
            move_weights_of(instance),
        ]
        settings += [instance.traffic.rows.tolist(), most_allowed(instance).tolist()]
    return [*settings, instance.allowed.sets]


def _is_beyond_one_failure(protection: Protection) -> bool:
    """Stored certificates know only of one failure, anywhere in the fleet."""
    return protection.is_wide or protection.machines is not None


def _arrays(limits: Limits) -> list[NDArray[Any]]:
    instance = limits.instance
    return [
        instance.capacity,
        instance.safety_capacity,
        instance.requirement,
        instance.assignment,
        instance.transient,
        instance.load_weight,
        instance.location,
        instance.neighborhood,
        instance.service,
        instance.spread_min,
        instance.dependencies,
        instance.balance,
        instance.process_move_cost,
        instance.running_cost,
        instance.daemon,
        instance.together,
        instance.max_per_machine,
        limits.pinned,
        *move_matrix_of(instance).arrays.values(),
        instance.allowed.set_of,
        *instance.allowed.pools,
    ]
