"""Carries out one plan on a test cluster: `python benchmarks/apply.py HOW GOAL SEED [FLAG...]`.

HOW is a way of steering, `script`, or `drain` for a loop that drains the emptiest node. The flags
go to `solve` and `apply`. It changes the cluster of kubectl's current context, which must be on
loopback, and prints one line of JSON. Its counts come from the cluster, and not from `apply`.
"""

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
from machreassign.checker.placement import Placement
from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.formats.solution import read_solution

KINDS = "nodes,pods,pdb,pv,pvc,csinodes,ns,rs,sts"
DRAIN_FILL = 0.9


def run(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True)


def export(path):
    path.write_text(run("kubectl", "get", KINDS, "-A", "-o", "json").stdout)
    return mr.Instance.read_export(path)


class Witness:
    """It sees every eviction, landing, preemption and pod that the scheduler could not place."""

    def __init__(self, api):
        listed, version = api.list("/api/v1/pods")
        self.old = {pod.uid for pod in map(LivePod.of, listed)}
        self.landed, self.evicted, self.preempted, self.refused = {}, set(), set(), set()
        self.missing, self.most_missing = set(), 0
        lines = api.watch("/api/v1/pods", version)
        threading.Thread(target=self._listen, args=(lines,), daemon=True).start()

    def _listen(self, lines):
        for item in (it["object"] for it in map(json.loads, lines) if it["type"] != "BOOKMARK"):
            if not (pod := LivePod.of(json.dumps(item).encode())).has_finished:
                reasons = {it.get("reason") for it in item["status"].get("conditions", ())}
                for reason, seen in (
                    ("EvictionByEvictionAPI", self.evicted),
                    ("PreemptionByScheduler", self.preempted),
                    ("Unschedulable", self.refused),
                ):
                    seen.update([pod.uid] * (reason in reasons))
                if pod.uid not in self.old:
                    self.landed[pod.uid] = pod.controller, pod.node
                    (self.missing.discard if pod.is_ready or pod.is_leaving else self.missing.add)(
                        pod.uid
                    )
                    self.most_missing = max(self.most_missing, len(self.missing))


def drain_loop(path):
    """It drains the emptiest node whose pods may move, and fit elsewhere by their requests."""
    tried = set()
    while True:
        fleet = export(path)
        placement = Placement(fleet, fleet.assignment)
        fill = (placement.usage / fleet.capacity)[:, :2].max(axis=1)
        for node in (it for it in np.argsort(fill) if it not in tried):
            tried.add(node)
            own = (fleet.assignment == node) & ~fleet.daemon
            room = (DRAIN_FILL * fleet.capacity - placement.usage)[
                (fleet.availability == "open") & (np.arange(len(fill)) != node)
            ]
            for size in sorted(fleet.requirement[own].tolist(), reverse=True):
                room[np.argmax((room >= size).all(axis=1))] -= (
                    size if (room >= size).all(axis=1).any() else np.nan
                )
            if not fleet.pinned[own].any() and not np.isnan(room).any():
                break
        else:
            return
        name = fleet.machine_names[node]
        drained = run(
            "kubectl",
            "drain",
            name,
            "--ignore-daemonsets",
            "--delete-emptydir-data",
            "--timeout=30s",
        )
        time.sleep(1)
        if (
            drained.returncode
            or run("kubectl", "get", "pods", "-A", "--field-selector=spec.nodeName=").stdout
        ):
            run("kubectl", "uncordon", name)


def requests(api):
    """Those on nodes and pods that only we make here, and all lists and watches."""
    lines = api.get("/metrics").body.decode().splitlines()
    ours = 'resource="(nodes|selfsubject|mutating)|subresource="eviction"|verb="LIST"'
    ours += '|subresource="",verb="PATCH"'
    return sum(
        float(it.split()[-1])
        for it in lines
        if it.startswith("apiserver_request_total") and re.search(ours, it)
    )


def figures(found):
    peaks = (round(100 * found.peak[it], 1) for it in ("cpu", "memory"))
    return [found.machines_in_use, found.running_cost, *peaks]


def trial(folder, how, goal, seed, *flags):
    api, path, new = Api(None), folder / "cluster.json", folder / "new.csv"
    assert api.server.startswith("https://127.0.0.1:"), "this is for a test cluster on loopback"
    fleet, given = export(path), folder / "cluster.json"
    if fill := os.environ.get("FILL"):
        safety = np.maximum(fleet.safety_capacity, (float(fill) * fleet.capacity).astype(int))
        fleet.replace(safety_capacity=safety).write_tables(given := folder / "tables")
    words = given, new, "--goal", goal, *flags
    run(*PROGRAM, "solve", given, "-o", *words[1:], "-s", seed, "--max-evaluations", 3 * 10**7)
    solution = read_solution(fleet, new)
    moved = np.flatnonzero(solution != fleet.assignment)
    planned = Counter(
        (fleet.service_names[fleet.service[it]], fleet.machine_names[solution[it]]) for it in moved
    )
    witness, asked, began, done = Witness(api), requests(api), time.monotonic(), None
    if how == "drain":
        drain_loop(path)
    elif how == "script":
        run(*PROGRAM, "plan", *words, "--script", folder / "moves.sh")
        done = run(folder / "moves.sh", "--apply")
    else:
        done = run(*PROGRAM, "apply", *words, "--steer", how, "--yes", "--timeout", 30)
    seconds, asked = time.monotonic() - began, requests(api) - asked
    print(done.stderr + done.stdout if done else "", file=sys.stderr)
    after = export(path)
    return {
        "trial": [how, goal, seed],
        "exit": done and done.returncode,
        "planned": len(moved),
        "evicted": len(witness.evicted),
        "as_planned": (planned & Counter(witness.landed.values())).total(),
        "promised": figures(mr.check(fleet, solution, rules=mr.Rules(survive=0)).after),
        "achieved": figures(mr.check(after, after.assignment).after),
        "waited": len(witness.refused),
        "left_pending": int((after.assignment < 0).sum()),
        "preempted": len(witness.preempted),
        "at_once": witness.most_missing,
        "requests": round(asked),
        "seconds": round(seconds),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        print(json.dumps(trial(Path(name), *sys.argv[1:])))
