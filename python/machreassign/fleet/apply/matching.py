"""Which of today's pods carry out what is left of the plan, and where to.

Replicas are alike, so after a rollout a new pod stands in for the one that the plan names.
"""

from collections import Counter, defaultdict
from collections.abc import Container

from machreassign.fleet.apply.approved_plan import ApprovedPlan
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.run_record import RunRecord

Vacancies = dict[str, Counter[str]]
"""For each workload and node, the pods that the plan has there, less those that are there."""


def vacancies_of(
    approved: ApprovedPlan, cluster: LiveCluster, leaving: Container[str] = ()
) -> Vacancies:
    """The pods whose uids are `leaving` count as gone."""
    vacancies = defaultdict[str, Counter[str]](Counter)
    for workload in approved.moving_workloads:
        vacancies[workload].update(approved.pods_wanted[workload])
    for pod in cluster.pods.values():
        if pod.node and not pod.is_leaving and pod.uid not in leaving:
            vacancies[pod.workload][pod.node] -= 1
    return vacancies


def pods_to_move(
    approved: ApprovedPlan, cluster: LiveCluster, record: RunRecord
) -> dict[LivePod, str | None]:
    """Each with its target, the most pressing first. One without a target has to leave its node."""

    def must_leave(pod: LivePod) -> bool:
        return pod.node in record.nodes_to_free

    def is_on_detour(pod: LivePod) -> bool:
        return pod.uid in record.on_detour

    movable = _movable_pods(approved, cluster, record)
    chosen = [
        pod for pod in movable if approved.target_of(pod) or must_leave(pod) or is_on_detour(pod)
    ]
    uids = {pod.uid for pod in chosen}
    vacancies = vacancies_of(approved, cluster, leaving=uids)
    newcomers = [pod for pod in movable if approved.is_of_new_revision(pod) and pod.uid not in uids]
    chosen += _take_surplus(newcomers, vacancies)
    chosen.sort(key=lambda pod: (not must_leave(pod), not is_on_detour(pod)))
    targets = _fill_vacancies(chosen, vacancies, approved)

    def moves(pod: LivePod) -> bool:
        return targets[pod] != pod.node if pod in targets else must_leave(pod)

    return {pod: record.last_targets.get(pod.uid, targets.get(pod)) for pod in chosen if moves(pod)}


def _movable_pods(approved: ApprovedPlan, cluster: LiveCluster, record: RunRecord) -> list[LivePod]:
    residents = (pod for node in cluster.nodes for pod in cluster.residents(node))
    movable = (pod for pod in residents if approved.may_move(pod) and pod.uid not in record.settled)
    return sorted(movable, key=lambda pod: pod.name)


def _take_surplus(pods: list[LivePod], vacancies: Vacancies) -> list[LivePod]:
    """The pods that are more than the plan has on their node. They no longer count as there."""
    surplus = []
    for pod in pods:
        if vacancies[pod.workload][pod.node] < 0:
            vacancies[pod.workload][pod.node] += 1
            surplus.append(pod)
    return surplus


def _fill_vacancies(
    pods: list[LivePod], vacancies: Vacancies, approved: ApprovedPlan
) -> dict[LivePod, str]:
    """Pods get their own targets first. The others then stay if they can, or take any vacancy."""
    targets: dict[LivePod, str] = {}

    def take_first_vacant(pod: LivePod, nodes: list[str]) -> None:
        for node in nodes:
            if vacancies[pod.workload][node] > 0:
                vacancies[pod.workload][node] -= 1
                targets[pod] = node
                return

    for pod in pods:
        if own_target := approved.target_of(pod):
            take_first_vacant(pod, [own_target])
    for pod in pods:
        if pod not in targets:
            take_first_vacant(pod, [pod.node, *sorted(vacancies[pod.workload])])
    return targets
