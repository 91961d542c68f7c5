"""Whatever a cluster does, a run returns with its best solution and says what happened."""

import os
import signal
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from dask_cluster import Cluster
from machreassign.distributed.cores import free_cores
from machreassign.distributed.pulse import silent_workers
from machreassign.solving import signals
from support import INSTANCES, PATIENCE, TIGHT, start_command, stored_cost, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::distributed")]


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    cluster.fill()
    yield cluster
    cluster.scheduler.send_signal(signal.SIGCONT)
    cluster.close()


def improving_race(cluster, new, seconds):
    process = start_command(
        "solve", *TIGHT, "-o", new, "-t", seconds, "--scheduler", cluster.address
    )
    wait_until(lambda: new.exists() and stored_cost(TIGHT, new) < stored_cost(TIGHT, TIGHT[1]))
    return process


@pytest.mark.parametrize("frozen", ["scheduler", "worker"])
def test_the_time_limit_holds_when_a_part_freezes(cluster, tmp_path, frozen):
    process = improving_race(cluster, tmp_path / "new", 10)
    (cluster.workers[0] if frozen == "worker" else cluster.scheduler).send_signal(signal.SIGSTOP)
    output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    assert "Stopped at the time limit" in output
    assert frozen in errors and "has not answered" in errors


def test_ctrl_c_holds_when_everything_freezes(cluster, tmp_path):
    process = improving_race(cluster, tmp_path / "new", 10 * PATIENCE)
    for part in (cluster.scheduler, *cluster.workers):
        part.send_signal(signal.SIGSTOP)
    process.send_signal(signal.SIGINT)
    assert "Stopped by a signal" in process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 130


def test_a_race_and_a_study_end_when_every_worker_is_killed(cluster, tmp_path):
    race = improving_race(cluster, tmp_path / "new", 10 * PATIENCE)
    study = start_command(
        *("bench", "tight", "--data", INSTANCES, "--threads", 1, "-t", 10 * PATIENCE),
        *("--scheduler", cluster.address, "-o", tmp_path / "results.csv"),
    )
    wait_until(cluster.runs)
    for worker in cluster.workers:
        worker.kill()
    for process, code in ((race, 0), (study, 2)):
        assert "every worker was lost" in process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == code


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_two_runs_never_get_the_same_core():
    def both():
        with free_cores(1) as one, free_cores(1) as other:
            return one is not None and other is not None and (one, other)

    one, other = wait_until(both)
    assert not set(one) & set(other)


def is_trapped():
    return isinstance(signal.getsignal(signal.SIGTERM), signals.Trap)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_does_not_keep_our_signal_handler():
    with signals.trapped(), ProcessPoolExecutor(1, get_context("fork")) as pool:
        assert is_trapped()
        assert not pool.submit(is_trapped).result(PATIENCE)


@pytest.mark.parametrize(("workers", "seconds", "blamed"), [(2, 1.9, 2), (60, 1.9, 0), (60, 7, 60)])
def test_a_worker_is_silent_only_once_it_has_missed_heartbeats(workers, seconds, blamed):
    assert len(silent_workers(dict.fromkeys(map(str, range(workers)), seconds))) == blamed
