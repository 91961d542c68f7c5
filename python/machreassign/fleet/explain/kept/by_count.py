"""Machines that are kept because a minimum, or a rule, needs as many as there are."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from machreassign.fleet.explain.kept.packed import Cause, PackedFleet, Reason
from machreassign.fleet.explain.machines_needed import Spread, spreads
from machreassign.fleet.explain.minimums import tight_minimums
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of
from machreassign.model.groups import Scope
from machreassign.model.pools import Mask
from machreassign.model.words import Words, counted
from machreassign.solver import common_protection


@dataclass(frozen=True)
class _Domains:
    """The domains of one scope that still have a machine, among some usable machines."""

    count: int
    last_machines: Ints
    """Those that are alone in their domain."""
    failures: int
    """So many of the machines may fail at once, and all that runs there is shown to restart."""
    explained_needs: set[int] = field(default_factory=set)
    """Many rules may need the same number of these domains, and one of them is reason enough."""


def minimums(fleet: PackedFleet) -> Iterator[Reason]:
    for minimum in tight_minimums(fleet.after):
        needed = counted(len(minimum.staying), fleet.words.machine)
        clause = f"it is empty, but is needed for {minimum.why}"
        yield Reason(minimum.empty, Cause(minimum.why, clause))
        others = np.setdiff1d(minimum.staying, minimum.empty)
        yield Reason(others, Cause(minimum.why, f"{needed} must stay for {minimum.why}"))


def rules(fleet: PackedFleet) -> Iterator[Reason]:
    domain_of = cache(partial(domains_of, fleet.instance))
    known: dict[tuple[int, str | Scope], _Domains] = {}
    for spread in spreads(fleet.instance, fleet.is_workload):
        key = id(spread.machines), spread.scope
        if key not in known:
            known[key] = _domains_left(fleet, spread.machines, domain_of(spread.scope))
        domains = known[key]
        needed = spread.count
        if spread.binds_restarts and spread.scope == "machine":
            needed += domains.failures
        if domains.count <= needed and spread.count not in domains.explained_needs:
            domains.explained_needs.add(spread.count)
            clause = _clause(spread, domains, fleet.words)
            yield Reason(domains.last_machines, Cause(spread.cause, clause))


def _domains_left(fleet: PackedFleet, usable: Mask, domain_of: Ints) -> _Domains:
    machines = np.flatnonzero(usable & fleet.stays & (domain_of >= 0))
    sizes = np.bincount(domain_of[machines])
    has_excused = np.isin(machines, fleet.after.machine[fleet.failover.excused]).any()
    must_restart = fleet.survive_failures(machines) and not has_excused
    return _Domains(
        count=int(np.count_nonzero(sizes)),
        last_machines=machines[sizes[domain_of[machines]] == 1],
        failures=common_protection(fleet.instance, machines).count if must_restart else 0,
    )


def _clause(spread: Spread, domains: _Domains, words: Words) -> str:
    scope = spread.scope.name if isinstance(spread.scope, Scope) else spread.scope
    noun = words.machine if scope == "machine" else scope
    clause = f"{spread.cause} needs {counted(spread.count, noun)}"
    if domains.count > spread.count:
        more = "one more after a failure"
        if domains.failures > 1:
            more = f"{domains.failures} more for as many failures"
        clause += f", and {more}"
    if scope != "machine":
        clause += f", and it is the last {words.machine} of its {noun}"
    return clause
