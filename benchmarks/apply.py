"""Carries out one plan on a test cluster: `python benchmarks/apply.py HOW GOAL SEED [FLAG...]`.

HOW is a way of steering. Flags that it does not know go to `solve` and `apply`. It changes the
cluster of kubectl's current context, which must be on loopback, and prints one line of JSON. Its
counts come from the cluster, and not from `apply`.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from common import PROGRAM

import machreassign as mr
from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.formats.solution import read_solution
from machreassign.solver import Placement, failover_of

KINDS = "nodes,pods,pdb,pv,pvc,csinodes,ns,rs,sts"
EVALUATIONS = 3 * 10**7
OUR_REQUESTS = re.compile(
    'resource="(nodes|selfsubject|mutating|leases)|subresource="eviction"|dry_run="All"'
    '|verb="LIST"|subresource="",verb="PATCH"|resource="(replica|stateful)sets".*verb="GET"'
)
"""The kinds of request that hardly anyone but `apply` makes in a test cluster."""


def read_options():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("how", choices=("taint", "gate", "none"))
    parser.add_argument("goal")
    parser.add_argument("seed")
    parser.add_argument("--fill", type=float, help="let the plan fill nodes up to this share")
    parser.add_argument("--program", help="another machreassign to apply with, such as a release")
    parser.add_argument("--solution", type=Path, help="it is used if it is there, and else written")
    return parser.parse_known_args()


def run(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True)


def export(path):
    path.write_text(run("kubectl", "get", KINDS, "-A", "-o", "json").stdout)
    return mr.Instance.read_export(path)


class Witness:
    """It sees every eviction, landing, preemption and pod that the scheduler could not place."""

    def __init__(self, api):
        listed, version = api.list("/api/v1/pods")
        self._old = {pod.uid for pod in map(LivePod.of, listed)}
        self._not_ready = set()
        self.most_not_ready = 0
        self.landed = {}
        """The controller and the node of each new pod."""
        self.by_reason = {
            reason: set()
            for reason in ("EvictionByEvictionAPI", "PreemptionByScheduler", "Unschedulable")
        }
        lines = api.watch("/api/v1/pods", version)
        threading.Thread(target=self._listen, args=(lines,), daemon=True).start()

    def _listen(self, lines):
        for event in map(json.loads, lines):
            if event["type"] != "BOOKMARK":
                self._notice(event["object"])

    def _notice(self, item):
        pod = LivePod.of(json.dumps(item).encode())
        if pod.has_finished:
            return
        for condition in item["status"].get("conditions", ()):
            if condition.get("reason") in self.by_reason:
                self.by_reason[condition["reason"]].add(pod.uid)
        if pod.uid in self._old:
            return
        self.landed[pod.uid] = pod.controller, pod.node
        if pod.is_ready or pod.is_leaving:
            self._not_ready.discard(pod.uid)
        else:
            self._not_ready.add(pod.uid)
        self.most_not_ready = max(self.most_not_ready, len(self._not_ready))


def count_requests(api):
    lines = api.get("/metrics").body.decode().splitlines()
    totals = (line for line in lines if line.startswith("apiserver_request_total"))
    return sum(float(line.split()[-1]) for line in totals if OUR_REQUESTS.search(line))


def figures(found):
    peaks = (round(100 * found.peak[name], 1) for name in ("cpu", "memory"))
    return [found.machines_in_use, found.running_cost, *peaks]


def make_plan(folder, fleet, options, flags):
    """Returns the paths of the instance and of its solution."""
    instance = folder / "cluster.json"
    if options.fill:
        instance = folder / "tables"
        safety = np.maximum(fleet.safety_capacity, (options.fill * fleet.capacity).astype(int))
        fleet.replace(safety_capacity=safety).write_tables(instance)
    solution = options.solution or folder / "new.csv"
    if not solution.exists():
        effort = "--seed", options.seed, "--max-evaluations", EVALUATIONS
        run(*PROGRAM, "solve", instance, "-o", solution, "--goal", options.goal, *flags, *effort)
    return instance, solution


def carry_out(options, words):
    """Returns the exit code."""
    program = [options.program] if options.program else PROGRAM
    done = run(*program, "apply", *words, "--steer", options.how, "--yes", "--timeout", 30)
    print(done.stderr + done.stdout, file=sys.stderr)
    return done.returncode


def trial(folder, options, flags):
    api = Api(None)
    assert api.server.startswith("https://127.0.0.1:"), "this is for a test cluster on loopback"
    fleet = export(folder / "cluster.json")
    paths = make_plan(folder, fleet, options, flags)
    solution = read_solution(fleet, paths[1])
    planned = Counter(
        (fleet.service_names[fleet.service[process]], fleet.machine_names[solution[process]])
        for process in np.flatnonzero(solution != fleet.assignment)
    )
    witness = Witness(api)
    requests_before = count_requests(api)
    began = time.monotonic()
    exit_code = carry_out(options, [*paths, "--goal", options.goal, *flags])
    seconds = time.monotonic() - began
    requests = count_requests(api) - requests_before
    after = export(folder / "cluster.json")
    return {
        "trial": [options.how, options.goal, options.seed],
        "exit": exit_code,
        "planned": planned.total(),
        "evicted": len(witness.by_reason["EvictionByEvictionAPI"]),
        "as_planned": (planned & Counter(witness.landed.values())).total(),
        "promised": figures(mr.check(fleet, solution, rules=mr.Rules(survive=0)).after),
        "achieved": figures(mr.check(after, after.assignment).after),
        "exposed": len(failover_of(Placement(after, after.assignment)).exposed),
        "waited": len(witness.by_reason["Unschedulable"]),
        "left_pending": int((after.assignment < 0).sum()),
        "preempted": len(witness.by_reason["PreemptionByScheduler"]),
        "at_once": witness.most_not_ready,
        "requests": round(requests),
        "seconds": round(seconds, 1),
        "load_average": round(os.getloadavg()[0], 1),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        print(json.dumps(trial(Path(name), *read_options())))
