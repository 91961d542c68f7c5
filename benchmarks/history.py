"""Hosts against overload on unseen days: `python benchmarks/history.py FOLDER [PART...]`.

FOLDER has bitbrains.npz and google.npz. Each has `size`, with the vCPUs and GiB of each VM, and
`cpu`, with the cores that each used in every five minutes, or NaN where it did not run. A PART is
frontier, which also draws docs/history-frontier.svg, margin or backtest. Evaluations are counted,
so no figure depends on the machine's load. All parts take about two minutes of one core.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
from common import show
from matplotlib import pyplot

import machreassign as mr
from machreassign.fleet.platforms.virtual import migration_cost

PICTURE = Path(__file__).parent.parent / "docs" / "history-frontier.svg"
HOUR = 12
DAY = 24 * HOUR
"""Both are in samples."""
EFFORT = {"max_evaluations": 5_000_000, "threads": 1}
SAFETY = 0.9
RISKS = (0, 0.001, 0.01, 0.03, 0.1)
INSTANTS = range(0, DAY, 6 * HOUR)
"""A short history ends so long before the unseen days, in turn, since its hour matters much."""


@dataclass(frozen=True)
class Trace:
    title: str
    host: tuple[int, int, int]
    """The vCPUs that it may give out, its GiB and its cores."""
    hosts: int
    folds: tuple[tuple[int, int, int], ...]
    """The days on which the seen part begins, the unseen part begins, and that ends."""


TRACES = (
    Trace("Bitbrains", (128, 768, 32), 30, ((0, 7, 14), (7, 14, 21), (14, 21, 28))),
    Trace("Google", (600, 256, 12), 18, ((0, 7, 10), (0, 4, 7), (3, 7, 10))),
)


@dataclass(frozen=True)
class Fold:
    trace: Trace
    size: np.ndarray
    seen: np.ndarray
    unseen: np.ndarray
    today: np.ndarray

    def overload(self, plan):
        """The percentage of the unseen time of the hosts in use that is above their cores."""
        loads = np.array([self.unseen[plan == host].sum(axis=0) for host in np.unique(plan)])
        return 100 * np.mean(loads > self.trace.host[2])


def folds_of(folder, trace):
    with np.load(Path(folder) / f"{trace.title.lower()}.npz") as stored:
        sizes, cpu = stored["size"], stored["cpu"]
    random = np.random.default_rng(1)
    for days in trace.folds:
        begin, middle, end = DAY * np.array(days)
        is_running = np.isfinite(cpu[:, middle - DAY : middle]).any(axis=1)
        size = sizes[is_running]
        use = np.nan_to_num(cpu[is_running]).astype(float)
        today = scattered(trace, size, random)
        yield Fold(trace, size, seen=use[:, begin:middle], unseen=use[:, middle:end], today=today)


def scattered(trace, size, random):
    """A fleet that was filled with no regard to use, the VMs with the most memory first."""
    free = np.tile(SAFETY * np.array(trace.host[:2]), (trace.hosts, 1))
    hosts = np.zeros(len(size), int)
    for vm in np.argsort(-size[:, 1], kind="stable"):
        hosts[vm] = random.choice(np.flatnonzero((size[vm] <= free).all(axis=1)))
        free[hosts[vm]] -= size[vm]
    return hosts


def thousandths(amounts):
    return np.rint(1000 * amounts).astype(int)


def packed(fold, use, *, risk=0.01, safety=SAFETY, backtest=False):
    """Our plan from `use`, which has a column for each moment."""
    capacity = np.tile(fold.trace.host, (fold.trace.hosts, 1))
    over_time = {"history": {"cpu_used": thousandths(use)}, "risk": risk}
    fleet = mr.Instance(
        resource_names=["cpu", "memory", "cpu_used"],
        capacity=thousandths(capacity),
        safety_capacity=thousandths(capacity * [SAFETY, SAFETY, safety]),
        requirement=thousandths(np.column_stack([fold.size, use[:, 0]])),
        process_move_cost=[migration_cost(int(gib * 2**30)) for gib in fold.size[:, 1]],
        assignment=fold.today,
        goal="pack",
        **(over_time if use.shape[1] > 1 else {}),
    )
    return mr.solve(fleet, backtest=backtest, **EFFORT)


def from_the_history(fold, risk):
    return [packed(fold, fold.seen, risk=risk).assignment]


def from_the_last(fold, safety, *, samples):
    ends = [fold.seen.shape[1] - earlier for earlier in INSTANTS]
    parts = [fold.seen[:, end - samples : end] for end in ends]
    return [packed(fold, part, safety=safety).assignment for part in parts]


def from_means(fold, safety, *, samples):
    means = fold.seen.reshape(len(fold.seen), -1, samples).mean(axis=2)
    return [packed(fold, means, safety=safety).assignment]


def from_percentiles(fold, percentile):
    return [packed(fold, np.percentile(fold.seen, percentile, axis=1, keepdims=True)).assignment]


def by_first_fit(fold, risk):
    """The busiest VM first, each on the first host that then replays the seen days within the
    risk. It takes no heed of where the VMs are today."""
    limits = SAFETY * np.array(fold.trace.host)
    given = np.zeros((len(fold.size), 2))
    loads = np.zeros_like(fold.seen)
    plan = np.zeros(len(fold.size), int)
    for vm in np.argsort(-fold.seen.mean(axis=1), kind="stable"):
        host = 0
        while given[host].any() and (
            (given[host] + fold.size[vm] > limits[:2]).any()
            or np.mean(loads[host] + fold.seen[vm] > limits[2]) > risk
        ):
            host += 1
        plan[vm] = host
        given[host] += fold.size[vm]
        loads[host] += fold.seen[vm]
    return [plan]


def outcome(folds, method, setting):
    """The means of the hosts in use and of the overload."""
    each = [
        (len(set(plan)), fold.overload(plan)) for fold in folds for plan in method(fold, setting)
    ]
    return np.mean(each, axis=0)


def cell(hosts, overload):
    return f"{hosts:.1f}; {overload:.2f}%"


METHODS = {
    "Ours, by risk": (from_the_history, {f"{100 * risk:g}%": risk for risk in RISKS}),
    "First fit on the replay, by risk": (
        by_first_fit,
        {f"{100 * risk:g}%": risk for risk in RISKS},
    ),
    "Summed percentiles": (from_percentiles, {f"p{rank}": rank for rank in (99, 95, 90, 75)}),
    "A snapshot, by safety": (
        partial(from_the_last, samples=1),
        {f"{safety:g}": safety for safety in (0.5, 0.7, 0.8, 0.9)},
    ),
}


def frontier(fleets):
    points = {
        (title, name, label): outcome(folds, method, setting)
        for title, folds in fleets.items()
        for name, (method, settings) in METHODS.items()
        for label, setting in settings.items()
    }
    rows = [
        [name, label, *(cell(*points[title, name, label]) for title in fleets)]
        for name, (_, settings) in METHODS.items()
        for label in settings
    ]
    show(["Method", "Setting", *fleets], rows)
    matplotlib.rcParams["svg.hashsalt"] = "history"
    figure, panels = pyplot.subplots(1, len(fleets), figsize=(9, 4.4), layout="constrained")
    for axes, title in zip(panels, fleets, strict=True):
        draw(axes, title, points)
    panels[0].set_ylabel("unseen host-time above the capacity (log scale)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(PICTURE, metadata={"Date": None})


def draw(axes, title, points):
    for (name, (_, settings)), marker in zip(METHODS.items(), "os^D", strict=True):
        curve = np.array([points[title, name, label] for label in settings])
        legend = f"{name}: {', '.join(settings)}"
        axes.plot(*curve.T, marker=marker, markersize=5, label=legend, clip_on=False)
    ours = next(iter(METHODS))
    arrow = {"arrowstyle": "->", "shrinkB": 4}
    style = {"xytext": (-55, -22), "textcoords": "offset points", "arrowprops": arrow}
    axes.annotate("our default", points[title, ours, "1%"], **style)
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.4)
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.set(title=title, xlabel="hosts in use", ylim=(0, 30))
    axes.grid(alpha=0.3)


HISTORIES = {
    "One instant": partial(from_the_last, samples=1),
    "An hour": partial(from_the_last, samples=HOUR),
    "A day": partial(from_the_last, samples=DAY),
    "2 days": partial(from_the_last, samples=2 * DAY),
    "3 days": partial(from_the_last, samples=3 * DAY),
    "All seen days": partial(from_means, samples=1),
    "All, in means of 30 minutes": partial(from_means, samples=HOUR // 2),
    "All, in means of an hour": partial(from_means, samples=HOUR),
    "All, in means of 3 hours": partial(from_means, samples=3 * HOUR),
}


def margin(fleets):
    columns = [(title, safety) for title in fleets for safety in (SAFETY, 0.8)]
    rows = [
        [name, *(cell(*outcome(fleets[title], method, safety)) for title, safety in columns)]
        for name, method in HISTORIES.items()
    ]
    show(["The plan saw", *(f"{title}, {safety:.0%}" for title, safety in columns)], rows)


def backtest(fleets):
    """What the backtest reports, and what the written plan then met."""

    def compared(fold, risk):
        result = packed(fold, fold.seen, risk=risk, backtest=True)
        return f"{result.backtest.over['cpu_used']:.2%}; {fold.overload(result.assignment):.2f}%"

    risks = (0, 0.01, 0.03)
    rows = [
        [f"{title}, fold {number}", *(compared(fold, risk) for risk in risks)]
        for title, folds in fleets.items()
        for number, fold in enumerate(folds, start=1)
    ]
    show(["Trace", *(f"Risk {risk:.0%}" for risk in risks)], rows)


def main(folder, *parts):
    warnings.filterwarnings("ignore", "the original assignment needs repair")
    fleets = {trace.title: list(folds_of(folder, trace)) for trace in TRACES}
    for part in (frontier, margin, backtest):
        if part.__name__ in parts or not parts:
            part(fleets)


if __name__ == "__main__":
    main(*sys.argv[1:])
