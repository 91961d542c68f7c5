"""Studies and races against a real scheduler and two workers on loopback, and on plain pools."""

import csv
import json
import os
import signal
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import machreassign as mr
from dask_cluster import Cluster, free_address
from machreassign.bench.results import COLUMNS
from machreassign.solving.racer import Report
from support import (
    EXAMPLE,
    INSTANCES,
    PATIENCE,
    TIGHT,
    command,
    refusal,
    solved,
    start_command,
    stored_cost,
    wait_until,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::distributed")]


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.fill()
    return shared_cluster


def study(cluster, results, *words):
    return (
        "bench",
        "tight",
        "--data",
        INSTANCES,
        "--threads",
        1,
        "--scheduler",
        cluster.address,
        "-o",
        results,
        *words,
    )


def seeds(results):
    rows = list(csv.DictReader(results.read_text().splitlines()))
    assert all(list(row) == COLUMNS and row["status"] == "valid" for row in rows)
    return sorted(int(row["seed"]) for row in rows)


def test_a_study_outlives_a_worker_and_gives_each_run_a_core_of_its_own(cluster, tmp_path):
    process = start_command(*study(cluster, tmp_path / "results.csv", "-t", 2, "--seeds", 4))
    runs = wait_until(
        lambda: len(found := cluster.runs()) >= min(2, len(os.sched_getaffinity(0))) and found
    )
    cores = [core for _, run in runs for core in run.cpu_affinity()]
    assert len(set(cores)) == len(cores) == len(runs)
    runs[0][0].kill()
    process.communicate(timeout=PATIENCE)
    assert (process.returncode, seeds(tmp_path / "results.csv")) == (0, [1, 2, 3, 4])


def test_a_killed_study_resumes_with_no_row_lost_or_doubled(cluster, tmp_path):
    results = tmp_path / "results.csv"
    words = study(cluster, results, "-t", 1, "--seeds", 6)
    process = start_command(*words)
    wait_until(lambda: results.exists() and results.read_text().count("\n") > 1)
    process.kill()
    process.communicate()
    recorded = results.read_text()
    assert command(*words).returncode == 0
    assert results.read_text().startswith(recorded)
    assert seeds(results) == [1, 2, 3, 4, 5, 6]


def test_after_ctrl_c_no_run_of_a_study_is_left(cluster, tmp_path):
    process = start_command(
        *study(cluster, tmp_path / "results.csv", "-t", 10 * PATIENCE, "--seeds", 8)
    )
    wait_until(cluster.runs)
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    wait_until(lambda: cluster.is_idle() and not cluster.runs())


def test_a_race_saves_as_it_goes_outlives_a_worker_and_stops_on_ctrl_c(cluster, tmp_path):
    new = tmp_path / "new"
    process = start_command(
        "solve", *TIGHT, "-o", new, "-t", 10 * PATIENCE, "--scheduler", cluster.address, "--json"
    )
    wait_until(lambda: new.exists() and stored_cost(TIGHT, new) < stored_cost(TIGHT, TIGHT[1]))
    cluster.workers[0].kill()
    wait_until(lambda: len(cluster.client.nthreads()) == 1)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate(timeout=PATIENCE)[0])
    assert (process.returncode, stored_cost(TIGHT, new)) == (130, result["cost"]["total"])
    wait_until(cluster.is_idle)


def test_a_race_keeps_the_rules_and_is_the_same_on_any_executor(cluster, tight):
    options = {
        "rules": mr.Rules(max_moves=9, pinned=[0, 1]),
        "max_evaluations": 2_000_000,
        "threads": 1,
    }
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(2, get_context("spawn")) as processes,
    ):
        executors = cluster.client, cluster.client.get_executor(), threads, processes
        results = [solved(tight, executor=executor, **options) for executor in executors]
    assert len({tuple(result.assignment) for result in results}) == 1
    assert results[0].stop_reason == "max_evaluations"
    assert (
        results[0].cost.total
        <= solved(tight, **options | {"max_evaluations": 1_000_000}).cost.total
    )


def test_a_pool_reports_progress_and_is_free_again_once_stopped(tight):
    initial = mr.check(tight, tight.assignment).cost.total
    with ThreadPoolExecutor(2) as pool:
        result = mr.solve(
            tight,
            time_limit=10 * PATIENCE,
            executor=pool,
            on_progress=lambda _, cost: cost < initial,
        )
        assert pool.submit(str, "free").result(PATIENCE) == "free"
    assert result.stop_reason == "on_progress"


def test_a_false_solution_from_a_worker_is_dropped(example):
    class Faulty(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            future.set_result(Report(0, 1, (1, np.zeros(3, int)), ("optimal", np.zeros(3, int))))
            return future

    with pytest.warns(UserWarning, match="failed the check"):
        result = mr.solve(example, executor=Faulty(1))
    assert (result.cost.total, result.stop_reason) == (4200, "workers_lost")


def test_a_worker_with_another_version_is_named(cluster, tmp_path):
    def pretend(version):
        import machreassign

        machreassign.__version__ = version

    cluster.client.run(pretend, "0.0.0")
    try:
        done = command(*study(cluster, tmp_path / "results.csv"))
        assert (done.returncode, done.stderr.endswith("found 0.0.0\n")) == (2, True)
    finally:
        cluster.client.run(pretend, mr.__version__)


def test_too_many_cores_a_missing_scheduler_and_a_missing_extra_are_named(cluster, tmp_path):
    assert (
        "no worker has more"
        in command(*study(cluster, tmp_path / "results.csv", "--threads", 999)).stderr
    )
    words = "solve", *EXAMPLE, "-o", tmp_path / "new", "--scheduler", free_address()
    assert "no Dask scheduler answers" in refusal(*words)
    (tmp_path / "distributed.py").write_text("raise ImportError")
    assert "`dask` extra" in refusal(*words, env=os.environ | {"PYTHONPATH": str(tmp_path)})
