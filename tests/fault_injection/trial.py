"""Playing one schedule: the cluster is filled, a plan is made, and the commands meet the faults."""

import csv
import json
import os
import queue
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from random import Random

from fault_injection.evidence import NEWS_SECONDS, Evidence, Plan, Run
from fault_injection.faults import FAULTS
from fault_injection.history import Recorder
from fault_injection.relay import Relay
from fault_injection.schedule import Injection
from fault_injection.small_cluster import SmallCluster
from support import PATIENCE

POLL_SECONDS = 0.05
HOLD_SECONDS = NEWS_SECONDS + 0.5
"""The command waits so long after a fault, so that it must know of it when it goes on."""


class Trial:
    def __init__(self, plane, schedule, program, folder):
        self.plane = plane
        self.cluster = SmallCluster(plane)
        self.random = Random(schedule.seed)
        self._schedule = schedule
        self._program = program
        self._folder = folder
        self._to_inject = list(schedule.injections)
        self._injected = []
        self._to_end = {}
        """For each fault in force, its context, and when that is to be left."""
        self._runs = []
        self._log = []
        self._began = time.monotonic()

    def play(self):
        self.cluster.wipe()
        self._recorder = Recorder(self.plane)
        self.cluster.fill(self.random)
        if self._schedule.has_shrunk_pod:
            self.cluster.add_shrunk_pod()
        self.plan = self._solve()
        try:
            self._inject_due(changes=[])
            first_apply = self._schedule.commands.index("apply")
            for place, command in enumerate(self._schedule.commands):
                self.run(command, with_faults=place == first_apply)
        finally:
            self._end_faults(until=float("inf"))
        if self._recorder.current().marks():
            self.run("cleanup")
        return Evidence(
            schedule=self._schedule,
            plan=self.plan,
            injected=self._injected,
            runs=sorted(self._runs, key=lambda run: run.began),
            history=self._recorder.finish(),
            log=self._log,
        )

    # What a fault may ask for.

    def run(self, command, *, with_faults=False):
        held = queue.SimpleQueue()
        relay = Relay(self.plane, self._recorder.now, after_change=lambda: _wait_in(held))
        output = self._folder / f"output-{relay.server_port}.txt"
        began = self._recorder.now()
        self.log(f"{command} begins")
        process = self._start(command, relay.address, output)
        if with_faults:
            self._process = process
            self._changes = relay.changes
        try:
            self._accompany(process, relay, held, with_faults)
        finally:
            process.kill()
            relay.close()
        run = Run(
            command=command,
            began=began,
            ended=self._recorder.now(),
            changes=relay.changes,
            refused_paths=relay.refused_paths,
            exit_code=process.wait(),
            printed=output.read_text(),
        )
        self._runs.append(run)
        self.log(f"{command} ends with {run.exit_code}, having printed:\n{run.printed}")

    def signal(self, number):
        self.log(f"the command is sent {number.name}")
        self._process.send_signal(number)

    def inject_at_next_change(self, fault):
        self._to_inject.append(Injection(fault, "change", len(self._changes) + 1))

    def log(self, line):
        self._log.append(f"{time.monotonic() - self._began:5.1f} s: {line}")

    # The plan.

    def _solve(self):
        export = self._folder / "cluster.json"
        solution = self._folder / "new.csv"
        rules = self._rules()
        self._apply_words = [export, solution, *rules]
        self.cluster.export(export)
        effort = ["--max-evaluations", "20000", "--threads", "1"]
        words = [*self._program, "solve", export, "-o", solution, *rules, *effort]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return Plan.of(list(csv.DictReader(solution.read_text().splitlines())))

    def _rules(self):
        if self._schedule.goal == "pack":
            return ["--goal", "pack"]
        node_of = {
            pod["metadata"]["name"]: pod["spec"]["nodeName"] for pod in self.cluster.running_pods()
        }
        first = node_of["db-2"]
        second = self.random.choice(sorted(set(node_of.values()) - {first}))
        return ["--drain", f"{first},{second}"]

    # The commands.

    def _start(self, command, address, output):
        schedule = self._schedule
        flags = ["--steer", schedule.steer, "--at-once", schedule.at_once]
        words = {
            "preview": [*self._apply_words, *flags],
            "apply": [*self._apply_words, *flags, "--timeout", schedule.timeout, "--yes"],
            "cleanup": ["--cleanup"],
        }[command]
        config = json.loads(self.plane.kubeconfig.read_text())
        config["current-context"] = "operator"
        config["clusters"][0]["cluster"] = {"server": address}
        kubeconfig = output.with_suffix(".kubeconfig")
        kubeconfig.write_text(json.dumps(config))
        with output.open("w") as file:
            return subprocess.Popen(
                [*self._program, "apply", *map(str, words)],
                stdout=file,
                stderr=file,
                env=os.environ | {"KUBECONFIG": str(kubeconfig)},
            )

    def _accompany(self, process, relay, held, with_faults):
        deadline = time.monotonic() + PATIENCE
        while process.poll() is None:
            assert time.monotonic() < deadline, f"the command did not end: {self._log}"
            self._end_faults(until=time.monotonic())
            with suppress(queue.Empty):
                answer = held.get(timeout=POLL_SECONDS)
                self.log(f"it changes {relay.changes[-1].path}")
                if with_faults:
                    self._inject_due(relay.changes)
                answer.set()

    # The faults.

    def _inject_due(self, changes):
        counts = {"change": len(changes), "eviction": sum(each.is_eviction for each in changes)}
        due = [each for each in self._to_inject if each.count <= counts[each.after]]
        for injection in due:
            self.log(f"fault: {injection}")
            self._to_inject.remove(injection)
            self._injected.append(injection)
            context = ExitStack()
            context.enter_context(FAULTS[injection.fault](self))
            seconds = HOLD_SECONDS + (injection.seconds or float("inf"))
            self._to_end[context] = time.monotonic() + seconds
        if due:
            time.sleep(HOLD_SECONDS)

    def _end_faults(self, until):
        for context, due in list(self._to_end.items()):
            if due <= until:
                self.log("a fault ends")
                del self._to_end[context]
                context.close()


def _wait_in(held):
    """The trial's own thread injects all faults, so that an error in one fails the trial."""
    answer = threading.Event()
    held.put(answer)
    answer.wait(PATIENCE)
