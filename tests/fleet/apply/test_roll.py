"""The upgrade of a node pool by the script of `roll`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from fleet.apply.staged_cluster import NODES, ON_CONTROL_PLANE
from histories import table_of

from support import PATIENCE, command

pytestmark = [
    *ON_CONTROL_PLANE,
    pytest.mark.skipif(not shutil.which("kubectl"), reason="needs kubectl on the PATH"),
]
UPGRADE = """#!/bin/sh
pods=$(kubectl get pods -o name --field-selector "spec.nodeName=$1")
echo "$1" "$(kubectl get node "$1" -o 'jsonpath={.spec.unschedulable}')" $pods >>upgraded
"""


def test_a_pool_is_upgraded_though_pods_are_renamed_and_a_held_node_waits(cluster, tmp_path):
    pool = [f"web-{number}" for number in range(4)]
    for name in pool:
        cluster.add_node(name, cpu="4")
        cluster.plane.send("PATCH", f"{NODES}/{name}", {"metadata": {"labels": {"pool": "web"}}})
    cluster.add_bare_pod("debug", nodeName="web-3")
    cluster.deploy("shop", 4, nodeSelector={"pool": "web"})
    cluster.settle()
    cluster.add_node("other")
    cluster.write_export()
    # Each round reads it again, when these pods have other names.
    history = {f"default/{pod['metadata']['name']}": [0.5, 1] for pod in cluster.pods()}
    (tmp_path / "usage.csv").write_text(table_of(history))
    words = "roll", cluster.export, "-o", "out", "--machines", "pool=web", "--survive", 0
    words += ("--usage", "usage.csv")
    assert command(*words, cwd=tmp_path).stdout.startswith("3 rounds for 4 nodes")
    (tmp_path / "upgrade").write_text(UPGRADE)
    (tmp_path / "upgrade").chmod(0o755)

    def run(*flags):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        settings = {"PATH": path, "HOME": str(tmp_path), "SETTLE": "0", "POLL": "0.1"}
        done = subprocess.run(
            ["out/roll.sh", "--apply", *flags, "./upgrade"],
            cwd=tmp_path,
            env=cluster.environment | settings,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE,
            check=False,
        )
        print(done.stdout, done.stderr)
        return done.returncode, sorted((tmp_path / "upgraded").read_text().splitlines())

    emptied = [f"{name} true" for name in pool[:3]]
    assert run() == (3, emptied)
    assert run("--held") == (1, emptied)
    assert run("--force") == (0, [*emptied, "web-3 true pod/debug"])
    assert not cluster.cordoned()
    assert not cluster.has_marks()
    assert cluster.placement().total() == 5
