"""What a run has achieved, by a fresh read of the cluster."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from machreassign.fleet.apply.approved_plan import PEAK_TOLERANCE, ApprovedPlan
from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.guard.harm import HarmWatch
from machreassign.fleet.apply.guard.objections import Stop
from machreassign.fleet.apply.guard.relapses import has_lost_replacement
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.measured_use import live_instance
from machreassign.fleet.apply.preview import by_reason
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.model.arguments import frozen
from machreassign.model.derived import closed_of, labels_of, with_checked
from machreassign.model.figures import Figures
from machreassign.model.text import figure_table
from machreassign.model.words import a_few
from machreassign.solver import Placement, figures_of


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Its fields are the keys of `--json`."""

    context: str
    to_evict: int
    """The evictions that were announced."""
    promised: Figures
    achieved: Figures | None = None
    """None in a preview."""
    evicted: int = 0
    replaced: int = 0
    """The evictions whose replacement is ready."""
    as_planned: int = 0
    """Those of them whose replacement is where the plan has one."""
    skipped: int = 0
    """The plan's evictions that were not made."""
    reasons: dict[str, str] = field(default_factory=dict)
    """Why pods that should have moved did not."""
    freed: tuple[str, ...] = ()
    stopped: str | None = None
    """Why the run ended early, or in a preview why it would not begin."""
    failures: tuple[str, ...] = ()

    def __str__(self) -> str:
        assert self.achieved is not None
        lines = [
            figure_table({"promised": self.promised, "achieved": self.achieved}, "node"),
            "",
            f"Evicted: {self.evicted:,}. Replaced as planned: {self.as_planned:,}. "
            f"Replaced elsewhere: {self.replaced - self.as_planned:,}. Skipped: {self.skipped:,}.",
            *by_reason("Not moved", self.reasons),
        ]
        if self.freed:
            lines.append(f"Free and cordoned, for you to remove: {', '.join(self.freed)}.")
        return "\n".join([*lines, *self.failures])


@dataclass(frozen=True, kw_only=True)
class ReadBack:
    """The cluster after a run, beside what the run was to do and did."""

    cluster: LiveCluster
    approved: ApprovedPlan
    evictions: list[Eviction]
    harm: HarmWatch
    kept_for_failure: list[str]
    stop: Stop | None

    def complete(self, announced: Outcome, leftovers: list[str]) -> Outcome:
        promised, achieved = self._comparable_figures()
        replaced = list(filter(self._has_ready_replacement, self.evictions))
        moved = sum(not eviction.step.is_detour for eviction in self.evictions)
        freed = self._freed_nodes()
        failures = [
            *self._on_stop(),
            *self._on_missing_replacements(replaced),
            *self._on_nodes_not_freed(freed),
            # A run that stopped has said why its promise is not kept.
            *([] if self.stop else _on_peaks(promised, achieved)),
            *leftovers,
        ]
        return replace(
            announced,
            promised=promised,
            achieved=achieved,
            evicted=len(self.evictions),
            replaced=len(replaced),
            as_planned=self._count_as_planned(replaced),
            skipped=max(len(self.approved.moves) - moved, 0),
            freed=tuple(freed),
            stopped=self.stop.reason if self.stop else None,
            failures=tuple(failures),
        )

    # Replacements.

    def _has_ready_replacement(self, eviction: Eviction) -> bool:
        """One that was ready, and that a rollout or a further step has taken since, counts."""
        if has_lost_replacement(eviction, self.evictions, self.cluster):
            return False
        pod = self.cluster.pods.get(eviction.replacement.uid) if eviction.replacement else None
        if pod is None or pod.is_leaving:
            return eviction.is_replaced
        return self.cluster.is_serving(pod)

    def _count_as_planned(self, replaced: list[Eviction]) -> int:
        """Replicas are alike, so a replacement may take the place that was planned for another."""
        arrivals = Counter[tuple[str, str]]()
        detours = 0
        for eviction in replaced:
            pod = self.cluster.pods.get(eviction.replacement.uid) if eviction.replacement else None
            node = pod.node if pod else eviction.landed_on
            if eviction.step.is_detour:
                detours += node == eviction.step.target
            else:
                arrivals[eviction.pod.workload, node] += 1
        return (arrivals & self.approved.arrivals).total() + detours

    def _on_missing_replacements(self, replaced: list[Eviction]) -> list[str]:
        missing = [each for each in self.evictions if each not in replaced and not each.is_needless]
        if not missing:
            return []
        names = a_few(eviction.pod.name for eviction in missing)
        return [f"Evicted, and not seen to have a ready replacement: {names}."]

    # Nodes.

    def _nodes_to_free(self) -> list[str]:
        return [node for node in self.approved.nodes_to_free if node in self.cluster.nodes]

    def _emptied_nodes(self) -> list[str]:
        """Those that are cordoned, and have at most pods that are leaving."""
        cluster = self.cluster
        cordoned = (node for node in self._nodes_to_free() if cluster.nodes[node].is_cordoned)
        return [node for node in cordoned if not cluster.residents(node)]

    def _stopping_pods(self, node: str) -> list[str]:
        return [pod.name for pod in self.cluster.pods_on(node) if pod.keeps_node]

    def _are_nodes_needed(self) -> bool:
        if self.stop and self.stop.gives_nodes_back:
            return True
        return any(self.harm.waits_for_nodes(self.cluster, self._emptied_nodes()))

    def _freed_nodes(self) -> list[str]:
        if self._are_nodes_needed():
            return []
        unserved = {each.step.source for each in self.evictions if not each.is_served}
        emptied = (node for node in self._emptied_nodes() if node not in unserved)
        return [node for node in emptied if not self._stopping_pods(node)]

    def _on_nodes_not_freed(self, freed: list[str]) -> list[str]:
        kept = [node for node in self._nodes_to_free() if node not in freed]
        if not kept:
            return []
        sentences = [f"Not freed: {a_few(kept)}."]
        if self.kept_for_failure and not self._are_nodes_needed():
            sentences.append(
                "Kept as room for a failure, since some pods could not be steered as planned: "
                f"{', '.join(self.kept_for_failure)}."
            )
        for node in self._emptied_nodes():
            if stopping := self._stopping_pods(node):
                sentences.append(f"Still terminating on {node}: {a_few(stopping)}.")
        # The clean-up names those of our own cordons that it could not lift.
        ours = self.cluster.our_cordons()
        cordoned = [
            node for node in kept if self.cluster.nodes[node].is_cordoned and node not in ours
        ]
        if cordoned and self._are_nodes_needed():
            sentences.append(
                "Still cordoned, as we lift only our own cordons. To give these nodes back, run: "
                f"kubectl uncordon {' '.join(cordoned)}"
            )
        return sentences

    def _on_stop(self) -> list[str]:
        if self.stop:
            return [f"The run stopped, as {self.stop.reason}."]
        waiting = next(self.harm.waits_for_nodes(self.cluster, self._emptied_nodes()), None)
        return [f"{waiting.description}."] if waiting else []

    # Figures.

    def _comparable_figures(self) -> tuple[Figures, Figures]:
        """The promised and the achieved ones. The cluster lacks the user's own resources."""
        achieved = self._achieved_figures()
        shared = [name for name in self.approved.promised.peak if name in achieved.peak]
        return _narrowed(self.approved.promised, shared), _narrowed(achieved, shared)

    def _achieved_figures(self) -> Figures:
        """The cluster shows no prices, so each node costs what it did in the export."""
        planned = self.approved.instance
        live = live_instance(self.cluster, self.approved, ImportOptions())
        names = np.array(live.machine_names)
        in_use = Placement(live, live.assignment).in_use
        is_closed = np.isin(names, np.extract(closed_of(planned), self.approved.nodes)) & ~in_use
        availability = frozen(np.where(is_closed, "drain", live.availability))
        live = with_checked(live, availability=availability)
        figures = figures_of(Placement(live, live.assignment), np.zeros(0, np.int64))
        price_of = dict(zip(self.approved.nodes, planned.running_cost.tolist(), strict=True))
        usual_price = round(planned.running_cost.mean())
        paid = {*names[in_use].tolist(), *self.approved.spare_nodes}
        cost = sum(price_of.get(node, usual_price) for node in paid)
        return replace(figures, running_cost=labels_of(planned).cost(cost))


def _narrowed(figures: Figures, resources: list[str]) -> Figures:
    return replace(
        figures,
        peak={name: figures.peak[name] for name in resources},
        mean={name: figures.mean[name] for name in resources},
        deviation={name: figures.deviation[name] for name in resources},
    )


def _on_peaks(promised: Figures, achieved: Figures) -> list[str]:
    return [
        f"The peak of {name} is {peak:.1%}, where {promised.peak[name]:.1%} was promised."
        for name, peak in achieved.peak.items()
        if peak > promised.peak[name] + PEAK_TOLERANCE
    ]
