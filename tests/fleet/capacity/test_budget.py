"""The limit on evaluations: it covers a whole call, and makes its answer repeatable."""

import os
import shlex
import time
import warnings
from types import SimpleNamespace

import highspy
import pytest

import machreassign as mr
from machreassign.fleet.capacity import budget as budget_module
from machreassign.fleet.capacity.budget import Budget
from support import EXPORTS, command

EVALUATIONS = 2_000_000
FIT = "cpu=1,memory=2Gi"
MODELS = "model,price,cpu,memory\nsmall,10,8,64Gi\nmedium,17,16,96Gi\nlarge,40,32,256Gi\n"
CALLS = ["audit", "size", "tradeoff"]


def read(export):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mr.Instance.read_export(EXPORTS / export)


@pytest.fixture
def ask(tmp_path):
    """Make one of the three calls on an export."""
    (tmp_path / "models.csv").write_text(MODELS)

    def call(name, export="estate", **options):
        options = {"max_evaluations": EVALUATIONS, "seed": 7, "threads": 2} | options
        if name == "audit":
            return mr.audit(read(export), fit=FIT, **options)
        if name == "size":
            return mr.size(read(export), tmp_path / "models.csv", **options)
        return mr.tradeoff(read(export), **options)

    return call


@pytest.fixture
def trials(monkeypatch):
    """The effort and the result of each trial solve."""
    made = []
    trial = budget_module.trial

    def record(instance, effort, **options):
        made.append(SimpleNamespace(effort=effort, result=trial(instance, effort, **options)))
        return made[-1].result

    monkeypatch.setattr(budget_module, "trial", record)
    return made


def budget_of(*, time_limit=None, max_evaluations=None):
    instance = mr.Instance(capacity=[[1]], requirement=[[1]], assignment=[0])
    return Budget.of(
        instance, time_limit=time_limit, max_evaluations=max_evaluations, seed=None, threads=None
    )


def test_a_part_gets_its_share_of_what_is_left_and_its_whole_pays():
    whole = budget_of(max_evaluations=1000)
    whole.part(1 / 2).part(1 / 2).spend(200)
    assert whole.share_left() == pytest.approx(0.8)
    assert whole.part(1 / 4).evaluations_left() == 200
    assert whole.part(1 / 4, most_evaluations=50).evaluations_left() == 50
    assert whole.part(1, least_seconds=5).seconds_left() is None
    whole.spend(900)
    assert whole.is_spent()
    assert whole.part(1).evaluations_left() == 0


def test_either_limit_ends_a_budget():
    assert budget_of(time_limit=0, max_evaluations=1000).is_spent()
    assert budget_of(time_limit=1000, max_evaluations=0).is_spent()
    assert not budget_of(time_limit=1000, max_evaluations=1000).is_spent()


@pytest.mark.parametrize("export", ["estate", "cluster.json"])
@pytest.mark.parametrize("name", CALLS)
def test_the_answer_does_not_follow_the_clock(ask, trials, monkeypatch, name, export):
    first = ask(name, export)
    first_trials = [trial.result and trial.result.assignment.tolist() for trial in trials]
    trials.clear()
    real = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: 10_000 * real())
    second = ask(name, export)
    assert (second, str(second)) == (first, str(first))
    assert [trial.result and trial.result.assignment.tolist() for trial in trials] == first_trials
    assert {trial.effort.time_limit for trial in trials} == {None}


def test_highs_gets_a_limit_on_nodes_and_none_on_time(ask, monkeypatch):
    options = set()
    set_option = highspy.Highs.setOptionValue

    def record(highs, name, value):
        options.add(name)
        return set_option(highs, name, value)

    monkeypatch.setattr(highspy.Highs, "setOptionValue", record)
    ask("size")
    assert options & {"mip_max_nodes", "time_limit"} == {"mip_max_nodes"}


@pytest.mark.parametrize("name", CALLS)
def test_the_limit_covers_the_whole_call(ask, trials, name):
    limit = 400_000
    ask(name, max_evaluations=limit)
    assert len(trials) > 1
    # A search looks at its limit only between batches of evaluations.
    assert 0 < sum(trial.result.evaluations for trial in trials if trial.result) <= 1.1 * limit


@pytest.mark.parametrize("name", CALLS)
def test_the_seed_and_the_threads_reach_every_trial(ask, trials, name):
    ask(name, seed=1000, threads=1, max_evaluations=400_000)
    assert min(trial.effort.seed for trial in trials) == 1000
    assert {trial.effort.threads for trial in trials} == {1}


@pytest.mark.parametrize("name", CALLS)
def test_a_command_gives_the_answer_of_its_call(ask, tmp_path, name):
    flags = {
        "audit": ["--fit", FIT],
        "size": ["--catalogue", tmp_path / "models.csv", "-o", tmp_path / "new"],
        "tradeoff": ["-o", tmp_path / "new"],
    }[name]
    flags += ["--max-evaluations", EVALUATIONS, "-s", 7, "--threads", 2]
    # The order of a set of strings differs from one process to the next, and must not matter.
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    done = command(name, EXPORTS / "cluster.json", *flags, env=environment)
    printed = done.stdout.replace(shlex.quote(str(EXPORTS / "cluster.json")), "INSTANCE")
    assert printed.startswith(f"{ask(name, 'cluster.json')}\n")


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("argument", ["max_evaluations", "seed", "threads"])
def test_a_bad_limit_is_refused(ask, name, argument):
    with pytest.raises(mr.InputError, match=f"{argument}: expected"):
        ask(name, **{argument: -1})


def test_with_no_evaluations_audit_and_tradeoff_still_answer_and_size_says_why_not(ask):
    assert ask("audit", max_evaluations=0).fit.count > 0
    assert ask("tradeoff", max_evaluations=0).points[0].moved == 0
    with pytest.raises(mr.InfeasibleError, match="within the limit on evaluations"):
        ask("size", max_evaluations=0)


@pytest.mark.parametrize("name", ["size", "tradeoff"])
def test_a_generous_time_limit_beside_the_evaluations_changes_nothing(ask, name):
    assert ask(name, "cluster.json", time_limit=100_000) == ask(name, "cluster.json")
