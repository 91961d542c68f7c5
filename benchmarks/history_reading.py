"""The CPU and the memory that reading a history takes: `python benchmarks/history_reading.py [N]`.

N is the millions of samples, 1 by default, for which it runs some 15 s. Each figure is of a whole
`machreassign info`, and the first row is that command with no history.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import PROGRAM

MOMENTS = 2000
PODS_PER_NODE = 25
START = 1_790_000_000
STEP = 300


def write_cluster(path, pods):
    room = {"cpu": "64", "memory": "256Gi", "pods": "110"}
    status = {"allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
    items = [
        {"kind": "Node", "metadata": {"name": f"node-{node}"}, "status": status}
        for node in range(pods // PODS_PER_NODE + 1)
    ]
    for pod in range(pods):
        containers = [{"resources": {"requests": {"cpu": "1"}}}]
        spec = {"nodeName": f"node-{pod // PODS_PER_NODE}", "containers": containers}
        metadata = {"namespace": "shop", "name": f"web-{pod}"}
        items.append({"kind": "Pod", "metadata": metadata, "spec": spec})
    path.write_text(json.dumps({"kind": "List", "items": items}))


def cores(pod, moment):
    """Hardly any two are equal, and each has all the digits that Prometheus writes."""
    return (pod * MOMENTS + moment) * 0.6180339887 % 1


def write_table(path, pods):
    with path.open("w") as file:
        file.write("time,process,cpu\n")
        for moment in range(MOMENTS):
            time = START + STEP * moment
            file.writelines(
                f"{time},shop/web-{pod},{cores(pod, moment):.3f}\n" for pod in range(pods)
            )


def write_reply(path, pods):
    with path.open("w") as file:
        file.write('{"status":"success","data":{"resultType":"matrix","result":[')
        for pod in range(pods):
            values = [[START + STEP * moment, str(cores(pod, moment))] for moment in range(MOMENTS)]
            series = {"metric": {"namespace": "shop", "pod": f"web-{pod}"}, "values": values}
            file.write(("," if pod else "") + json.dumps(series, separators=(",", ":")))
        file.write("]}}")


def measured(*words):
    """The seconds of CPU and the megabytes."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, [*PROGRAM, *words])), stdout=quiet, stderr=quiet) as run:
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, words
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1000


def main(millions):
    pods = round(millions * 10**6 / MOMENTS)
    with tempfile.TemporaryDirectory() as scratch:
        cluster, table, reply, tables = (
            Path(scratch, name) for name in ("cluster.json", "usage.csv", "cpu.json", "tables")
        )
        write_cluster(cluster, pods)
        write_table(table, pods)
        write_reply(reply, pods)
        measured("import", cluster, "--usage", reply, "-o", tables)
        for form, words in {
            "no history": [cluster],
            "a table of usage": [cluster, "--usage", table],
            "Prometheus": [cluster, "--usage", reply],
            "imported tables": [tables],
        }.items():
            seconds, megabytes = measured("info", *words)
            print(f"{form:<18}{seconds:6.2f} s {megabytes:6,} MB")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 1)
