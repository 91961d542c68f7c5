"""The table and the few sentences with which an audit opens."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from machreassign.fleet.capacity.audit.health import Health
from machreassign.fleet.capacity.audit.new_process import ProcessSize
from machreassign.fleet.capacity.audit.spare_room import Fit
from machreassign.fleet.capacity.audit.today import count_cell, zones_cell
from machreassign.fleet.explain.caveats import marked, qualified_yes
from machreassign.fleet.explain.protections import promise
from machreassign.fleet.facts import facts_of, measures_of
from machreassign.model.caveat import Caveat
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
        columns.append(["survives", *map(_survival_cell, figures)])
        columns.append([f"{words.machines} may fail", *map(count_cell, figures)])
        if any(own["zones"] for own in figures):
            columns.append(["zones may fail", *map(zones_cell, figures)])
    frees = (marked(f"{len(own['freeable']):,}", "free", own["caveats"]) for own in figures)
    columns.append(["pack frees", *frees])
    if fit and any(name in fit.clusters for name in names):
        fits = [fit.clusters.get(name) for name in names]
        counts = (
            marked(f"{own.count:,}", "fit", clusters[name]["caveats"]) if own else ""
            for name, own in zip(names, fits, strict=True)
        )
        columns.append(["more fit", *counts])
        columns.append(["runs out", *(own.limit if own and own.limit else "" for own in fits)])
    return [list(row) for row in zip(*columns, strict=True)]


def _survival_cell(cluster: Mapping[str, Any]) -> str:
    if not cluster["survives"]:
        return "no"
    if not cluster["processes"]:
        # No failure was put to the test, and an export may have lost the rows of what runs.
        return marked("empty", "survives", cluster["caveats"])
    return qualified_yes(cluster["caveats"], lost=sum(map(len, cluster["lost"].values())))


def verdict_lines(
    today: Health,
    audited: Mask,
    size: ProcessSize | None,
    fit: Fit | None,
    caveats: Sequence[Caveat],
) -> Iterator[str]:
    instance = today.instance
    if instance.survive and (today.placement.in_use.any() or today.outages(audited)):
        yield _survival_line(today, audited, caveats)
    is_measured = any(measure.is_measured for measure in measures_of(instance))
    if facts_of(instance).platform and not is_measured:
        yield "Nothing is measured, so it is not known what is hot. Give --usage."
    if size and fit:
        yield marked(_fit_line(instance, size, fit), "fit", caveats)
        yield from _on_assumed_use(today, size, fit)


def _on_assumed_use(today: Health, size: ProcessSize, fit: Fit) -> Iterator[str]:
    """A count that the measured use ends rests on our estimate of that, which the user can mend."""
    limits = {cluster.limit for cluster in fit.clusters.values()}
    names = [
        measure.name
        for measure in measures_of(today.instance)
        if measure.is_measured and measure.name in limits and measure.index not in size
    ]
    if names:
        words = labels_of(today.instance).words
        when = " at busy times" if today.instance.history else ""
        yield (
            f"Each is taken to use as much for its size as its cluster's {words.processes} "
            f"do{when}. If you know better, add {' and '.join(names)} to --fit."
        )


def _survival_line(today: Health, audited: Mask, caveats: Sequence[Caveat]) -> str:
    words = labels_of(today.instance).words
    failing = today.failing(audited)
    if failing.size:
        return f"For {counted(len(failing), words.machine)}, a failure is not shown to be survived."
    line = promise(today.instance, among=audited)
    if lost := len(today.lost(audited)):
        line += f", but for {lost:,} that can restart nowhere"
    return marked(f"{line}.", "survives", caveats)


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
