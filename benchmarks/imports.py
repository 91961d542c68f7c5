"""Importing 5,000 nodes and 150,000 pods, beside `json.load` on the same file.

`python benchmarks/imports.py [EXPORT]` copies the pods of a real export, or else lean made-up ones.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import show

NODES, PODS, REPLICAS = 5000, 150_000, 30
MADE_UP = Path(__file__).parent.parent / "instances/exports/cluster.json"


def write(path, items):
    node = next(it for it in items if it["kind"] == "Node")
    pods = [it for it in items if it["kind"] == "Pod" and it["metadata"].get("ownerReferences")]
    with path.open("w") as file:
        file.write('{"apiVersion": "v1", "kind": "List", "items": [')
        for at in range(NODES):
            node["metadata"]["name"] = node["metadata"]["labels"]["kubernetes.io/hostname"] = (
                f"n{at}"
            )
            file.write("," * (at > 0) + json.dumps(node, indent=4))
        for at in range(PODS):
            pod = pods[at // REPLICAS % len(pods)]
            pod["metadata"] |= {
                "name": f"p{at}",
                "uid": f"{at:036}",
                "namespace": f"s{at // REPLICAS}",
            }
            pod["spec"]["nodeName"] = f"n{at * 7 % NODES}"
            file.write("," + json.dumps(pod, indent=4))
        file.write("]}")


def measured(*words):
    started = time.monotonic()
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.monotonic() - started, usage.ru_maxrss // 1024


with tempfile.TemporaryDirectory() as folder:
    export = Path(folder, "cluster.json")
    write(export, json.loads(Path(*sys.argv[1:2] or [MADE_UP]).read_text())["items"])
    load = f"import json, os; loaded = json.load(open({str(export)!r})); os._exit(0)"
    rows = [
        ["json.load", *measured("-c", load)],
        ["import", *measured("-m", "machreassign", "import", export, "-o", Path(folder, "fleet"))],
    ]
    show([f"{export.stat().st_size >> 20:,} MB", "seconds", "peak MB"], rows)
