"""The table and the few sentences with which an audit opens."""

from collections.abc import Iterator, Mapping
from typing import Any

from machreassign.fleet.capacity.audit.health import Health
from machreassign.fleet.capacity.audit.new_process import ProcessSize
from machreassign.fleet.capacity.audit.spare_room import Fit
from machreassign.fleet.facts import facts_of, measures_of
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.model.words import counted


def cluster_rows(
    instance: Instance, clusters: Mapping[str, Mapping[str, Any]], fit: Fit | None
) -> list[list[str]]:
    """The header, and then the clusters. Those that do not survive come first."""
    words = labels_of(instance).words
    names = sorted(clusters, key=lambda name: clusters[name]["survives"] is not False)
    figures = [clusters[name] for name in names]
    columns = [
        [words.section if len(names) > 1 else "", *names],
        [f"{words.machines} in use", *(f"{own['machines_in_use']:,}" for own in figures)],
        [words.processes, *(f"{own['processes']:,}" for own in figures)],
    ]
    if figures:
        for resource in figures[0]["peak"]:
            peaks = [f"{own['peak'][resource]:.0%}" for own in figures]
            columns.append([f"{resource} peak", *peaks])
    if instance.survive:
        columns.append(["survives", *("yes" if own["survives"] else "no" for own in figures)])
    columns.append(["pack frees", *(f"{len(own['freeable']):,}" for own in figures)])
    if fit and any(name in fit.clusters for name in names):
        fits = [fit.clusters.get(name) for name in names]
        columns.append(["more fit", *(f"{own.count:,}" if own else "" for own in fits)])
        columns.append(["runs out", *(own.limit if own and own.limit else "" for own in fits)])
    return [list(row) for row in zip(*columns, strict=True)]


def verdict_lines(
    today: Health, audited: Mask, size: ProcessSize | None, fit: Fit | None
) -> Iterator[str]:
    instance = today.instance
    if instance.survive and today.placement.in_use.any():
        yield _survival_line(today, audited)
    is_measured = any(measure.is_measured for measure in measures_of(instance))
    if facts_of(instance).platform and not is_measured:
        yield "Nothing is measured, so it is not known what is hot. Give --usage."
    if size and fit:
        yield _fit_line(instance, size, fit)


def _survival_line(today: Health, audited: Mask) -> str:
    words = labels_of(today.instance).words
    exposed = today.exposed(audited)
    if exposed.size:
        return f"For {counted(len(exposed), words.machine)}, a failure is not shown to be survived."
    line = f"If any one {words.machine} fails, the others have room for its {words.processes}"
    if audited[today.placement.machine[today.failover.excused]].any():
        return f"{line}, but for those that no other could hold."
    return f"{line}."


def _fit_line(instance: Instance, size: ProcessSize, fit: Fit) -> str:
    labels = labels_of(instance)
    words = labels.words
    if fit.limit is None:
        return f"No {words.machine} takes new {words.processes}, so no more fit."
    more = counted(fit.count, f"more {words.process}")
    if not fit.exact:
        more = f"at least {more}"
    amounts = " and ".join(
        f"{labels.name('resource', resource)} {labels.unit(resource).roughly(amount)}"
        for resource, amount in size.items()
    )
    line = f"There is room for {more} with {amounts}"
    if instance.survive and fit.ignoring_failures:
        line += f", or for {fit.ignoring_failures:,} if failures are ignored"
    limits = {cluster.limit for cluster in fit.clusters.values() if cluster.limit}
    if len(limits) == 1:
        return f"{line}. The first resource to run out is {fit.limit}."
    return f"{line}."
