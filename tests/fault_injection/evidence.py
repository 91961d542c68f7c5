"""All that is known of a schedule once it has been played.

A look and a change are two requests, so no command can know the cluster at the instant of its
change. The observer therefore holds against it only what was so for the whole of a span:

- What it can ask for, from the answer to its previous change until the request for this one.
- What only a watch tells, for that span and for at least `NEWS_SECONDS`.
- What it prints at its end, from the answer to its last change until it exits.
"""

from dataclasses import dataclass
from functools import cached_property

from fault_injection.history import History, Moment, Pod
from fault_injection.relay import Change
from fault_injection.schedule import Injection, Schedule
from fault_injection.small_cluster import NODE_COUNT

NEWS_SECONDS = 1.5
"""The time that a watch may take. Less is stricter, and blames `apply` for a busy machine."""


@dataclass(frozen=True)
class Plan:
    moving_pods: set[str]
    nodes_to_free: set[str]
    arrivals: set[tuple[str, str]]
    """The workload and the target of each move."""

    @classmethod
    def of(cls, rows):
        """From the rows of a solution."""
        moves = [row for row in rows if row["machine"] != row["previous_machine"]]
        targets = {row["process"].removeprefix("default/"): row["machine"] for row in moves}
        nodes = {f"node-{number}" for number in range(NODE_COUNT)}
        return cls(
            moving_pods=set(targets),
            nodes_to_free=nodes - {row["machine"] for row in rows},
            arrivals={(pod.partition("-")[0], node) for pod, node in targets.items()},
        )


@dataclass(frozen=True, eq=False)
class Run:
    command: str
    began: Moment
    ended: Moment
    changes: list[Change]
    refused_paths: list[str]
    exit_code: int
    printed: str

    @property
    def was_killed(self):
        return self.exit_code == -9

    def last_answer_before(self, moment):
        answers = [change.answered for change in self.changes if change.sent < moment]
        return min(moment, answers[-1]) if answers else self.began

    @property
    def last_answer(self):
        return self.last_answer_before(self.ended)


@dataclass(frozen=True, eq=False)
class Eviction:
    run: Run
    change: Change
    pod: Pod
    replacement: Pod | None
    """The first new pod of its workload that became ready, and stands for no earlier eviction."""
    served: Moment | None
    """When that was, or when the workload was whole again without one."""

    def is_served_at(self, moment):
        return self.served is not None and self.served.revision <= moment.revision

    def __str__(self):
        return f"{self.pod.name} was evicted"


@dataclass(frozen=True)
class Evidence:
    schedule: Schedule
    plan: Plan
    injected: list[Injection]
    """A run may end before the moment of a fault."""
    runs: list[Run]
    history: History
    log: list[str]

    @cached_property
    def evictions(self):
        """In their order. Deleting a pod that never had a node disturbs no one, and is left out."""
        requests = [(run, each) for run in self.runs for each in run.changes if each.is_eviction]
        evictions = []
        for run, change in sorted(requests, key=lambda request: request[1].sent):
            name = change.path.split("/")[-2]
            (pod,) = (pod for pod in self.history.at(change.sent).pods if pod.name == name)
            if pod.node:
                outcome = self._outcome(pod, change, earlier=evictions)
                evictions.append(Eviction(run, change, pod, *outcome))
        return evictions

    def evictions_of(self, run):
        return [eviction for eviction in self.evictions if eviction.run is run]

    def could_be_asked(self, eviction, condition):
        sent = eviction.change.sent
        return self.history.throughout(eviction.run.last_answer_before(sent), sent, condition)

    def could_be_heard(self, eviction, condition):
        sent = eviction.change.sent
        news = self.history.seconds_before(sent, NEWS_SECONDS)
        is_old = self.history.throughout(news, sent, condition)
        return is_old and self.could_be_asked(eviction, condition)

    def was_so_at_end(self, run, condition):
        return self.history.throughout(run.last_answer, run.ended, condition)

    def cordons_of(self, run, state):
        """The cordons that the run has set, or has taken over from one that was killed."""
        before = self.history.at(run.began).nodes
        return [
            name
            for name, node in state.nodes.items()
            if node.is_cordoned
            and not node.is_cordoned_by_user
            and (before[name].is_marked or not before[name].is_cordoned)
        ]

    def _outcome(self, evicted, change, earlier):
        """Returns the replacement, and when the eviction was served."""
        taken = {pod.uid for pod in self.history.at(change.sent).pods}
        taken |= {each.replacement.uid for each in earlier if each.replacement}
        served = None
        for state in self.history.after(change.sent):
            members = [pod for pod in state.pods if pod.workload == evicted.workload]
            for pod in members:
                if pod.uid not in taken and state.is_serving(pod):
                    return pod, served or state.moment
            has_left = all(pod.is_leaving for pod in members if pod.uid == evicted.uid)
            if has_left and state.is_whole(evicted.workload):
                served = served or state.moment
        return None, served
