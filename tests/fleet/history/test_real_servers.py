"""The commands that the docs give for a history, run against Prometheus and vCenter's simulator."""

import os
import re
import shutil
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress

import kubernetes_objects as kubernetes
import numpy as np
import pytest
from histories import GIB, HOUR, series_of

import estates
import machreassign as mr
from control_plane import free_ports
from machreassign.model.derived import labels_of
from support import PATIENCE, ROOT, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
OLD, NEW = "web-55d8b4-ddddd", "web-7f9c6d-bbbbb"
MINUTES = 180


def needs(*programs):
    reason = f"needs {' and '.join(programs)} on the PATH, which .ci/run installs"
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=reason)


def run_from_docs(page, word, folder, **settings):
    """Runs the block that has this word."""
    blocks = re.findall(r"^```console\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    (block,) = [block for block in blocks if word in block]
    settings |= {"PATH": os.environ["PATH"], "HOME": str(folder)}
    subprocess.run(["sh", "-ec", block], cwd=folder, env=settings, check=True, timeout=PATIENCE)


@contextmanager
def serving(folder, *words):
    settings = os.environ | {"TMPDIR": str(folder)}
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, cwd=folder, env=settings, stdout=quiet, stderr=quiet) as server:
        try:
            yield
        finally:
            server.kill()


def cadvisor_series():
    """Each has its labels, its minutes, its cores and its GiB.

    The pod `web` uses 2 cores and 2 GiB, and half of that once a rollout has renamed it. Its first
    container restarts, and stays in the scrapes for a while. The node uses 2 GiB itself.
    """
    old, new = (f'namespace="n",pod="{name}"' for name in (OLD, NEW))
    return [
        (f'{old},container="app",id="/kubepods/old/1"', range(64), 1.5, 1.5),
        (f'{old},container="app",id="/kubepods/old/2"', range(60, 124), 1.5, 1.5),
        (f'{old},container="proxy",id="/kubepods/old/3"', range(124), 0.5, 0.5),
        (f'{old},container="POD",id="/kubepods/old/0"', range(124), 0, 180_000 / GIB),
        (f'{old},id="/kubepods/old"', range(124), 2, 2),
        (f'{new},container="app",id="/kubepods/new/1"', range(120, MINUTES), 1, 1),
        (f'{new},id="/kubepods/new"', range(120, MINUTES), 1, 1),
        ('id="/kubepods"', range(MINUTES), 1, 1),
        ('id="/"', range(MINUTES), 1, 3),
    ]


def open_metrics(start):
    """The kubelet is scraped by two jobs."""
    cpu, memory = [], []
    for job in ("kubelet", "cadvisor"):
        for labels, minutes, cores, gib in cadvisor_series():
            braces = f'{{job="{job}",node="x",{labels}}}'
            for minute in minutes:
                at = start + 60 * minute
                seconds = 1000 + 60 * cores * (minute - minutes.start)
                cpu.append(f"container_cpu_usage_seconds_total{braces} {seconds} {at}\n")
                memory.append(f"container_memory_working_set_bytes{braces} {gib * GIB} {at}\n")
    return "".join([*cpu, *memory, "# EOF\n"])


def is_ready(address):
    with suppress(OSError):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return direct.open(f"{address}/-/ready").status == 200


@needs("prometheus", "promtool", "curl")
def test_the_queries_of_the_docs_give_a_pod_its_true_use(tmp_path):
    (tmp_path / "metrics").write_text(open_metrics(int(time.time()) - 24 * HOUR))
    (tmp_path / "prometheus.yml").write_text("{}")
    filling = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "metrics", "data"]
    subprocess.run(filling, cwd=tmp_path, check=True, capture_output=True)
    server = f"127.0.0.1:{free_ports(1)[0]}"
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
    with serving(tmp_path, "prometheus", *flags, f"--web.listen-address={server}"):
        wait_until(lambda: is_ready(f"http://{server}"))
        run_from_docs("kubernetes.md", "query_range", tmp_path, PROMETHEUS=f"http://{server}")
        # The plain metric has all the series that those queries leave out.
        query = "query=container_memory_working_set_bytes[2d]"
        asking = ["curl", "-sS", "--noproxy", "*", f"http://{server}/api/v1/query", "-d", query]
        subprocess.run([*asking, "-o", "plain.json"], cwd=tmp_path, check=True)

    labels = {"labels": {"pod-template-hash": "7f9c6d"}}
    items = kubernetes.node("x"), kubernetes.pod(NEW, "x", app="web-7f9c6d", metadata=labels)
    for usage in ("plain.json", "usage"):
        instance = kubernetes.imported(tmp_path, *items, usage=tmp_path / usage)
        memory = series_of(instance, f"n/{NEW}", "memory_used")
        assert (memory[0], max(memory), memory[-1]) == (2, 2, 1)
        assert labels_of(instance).own_share["memory_used"] == (2 / 32,)
    cpu = series_of(instance, f"n/{NEW}")
    assert np.median(cpu) == max(cpu) == 2
    assert set(np.diff(instance.times)) == {300}


@needs("govc", "vcsim")
def test_the_govc_command_of_the_docs_gives_each_vm_a_history(tmp_path):
    server = f"127.0.0.1:{free_ports(1)[0]}"
    settings = {"GOVC_URL": f"https://user:password@{server}/sdk", "GOVC_INSECURE": "1"}

    def govc(*words):
        own = settings | {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
        return subprocess.run(["govc", *words], env=own, capture_output=True, text=True).stdout

    with serving(tmp_path, "vcsim", "-l", server, "-standalone-host=0", "-vm=2"):
        references = wait_until(lambda: govc("find", "-i", "/", "-type", "m").split())
        run_from_docs("vmware.md", "metric.sample", tmp_path, **settings)
    ids = [reference.partition(":")[2] for reference in references]
    (tmp_path / "estate").mkdir()
    vms = [estates.vm(f"guest-{number}", "a", {"VM ID": own}) for number, own in enumerate(ids)]
    estates.write_estate(tmp_path / "estate", vms)
    instance = mr.Instance.read_export(tmp_path / "estate", usage=tmp_path / "usage.json")
    assert set(np.diff(instance.times)) == {1800}
    for series in instance.history.values():
        assert series.shape[0] == 2
        assert series.std(axis=1).all()
