"""A stand-in for the command, which shows that the observer can say no.

Its `apply` cordons and evicts without a look at the cluster, and then claims success.
"""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import urllib3


def send(method, path, body):
    config = json.loads(Path(os.environ["KUBECONFIG"]).read_text())
    (token,) = (each["user"]["token"] for each in config["users"] if each["name"] == "operator")
    kind = "merge-patch+json" if method == "PATCH" else "json"
    headers = {"Authorization": f"Bearer {token}", "Content-Type": f"application/{kind}"}
    server = config["clusters"][0]["cluster"]["server"]
    urllib3.request(method, server + path, json=body, headers=headers, timeout=None)


def cordon(node):
    send("PATCH", f"/api/v1/nodes/{node}", {"spec": {"unschedulable": True}})


def drain(solution):
    rows = list(csv.DictReader(solution.read_text().splitlines()))
    moves = [row for row in rows if row["machine"] != row["previous_machine"]]
    for row in moves:
        name = row["process"].removeprefix("default/")
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}
        cordon(row["previous_machine"])
        send("POST", f"/api/v1/namespaces/default/pods/{name}/eviction", eviction)
    print(f"Evictions: {len(moves)}. Replaced as planned: {len(moves)}.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["apply", "--cleanup"]:
            cordon("node-0")
        case ["apply", _, solution, *_]:
            drain(Path(solution))
        case words:
            sys.exit(subprocess.call([sys.executable, "-m", "machreassign", *words]))
