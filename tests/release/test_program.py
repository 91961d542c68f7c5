"""A program written against release 083543e. It may gain lines here, and never lose one."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import machreassign as mr
from support import EXAMPLE, FLEET, INSTANCES, PATIENCE, TIGHT, command, start_command, wait_until

QUICK = ("--max-evaluations", 200_000)
COSTS = {"load", "balance", "process_move", "service_move", "machine_move", "total"}
ARGUMENTS = {
    "capacity": [[10, 10], [10, 10], [10, 10]],
    "requirement": [[6, 1], [3, 1], [1, 1]],
    "assignment": [0, 0, 1],
    "safety_capacity": [[7, 7], [7, 7], [7, 7]],
    "transient": [False, True],
    "load_weight": [100, 1],
    "location": [0, 1, 2],
    "neighborhood": [0, 0, 0],
    "service": [0, 1, 1],
    "spread_min": [1, 2],
    "dependencies": [[0, 1]],
    "balance": [[0, 1, 1, 1]],
    "process_move_cost": [9, 2, 9],
    "machine_move_cost": [[0, 1, 2], [1, 0, 1], [2, 1, 0]],
    "process_move_weight": 2,
    "service_move_weight": 3,
    "machine_move_weight": 4,
    "pinned": [True, False, False],
    "machine_names": ("a", "b", "c"),
    "process_names": ("p", "q", "r"),
    "resource_names": ("cpu", "disk"),
    "service_names": ("s", "t"),
}
BEST = [0, 2, 1]


@pytest.fixture
def instance():
    return mr.Instance(**ARGUMENTS)


def test_every_released_name_is_there():
    released = "Cost InfeasibleError InputError Instance Interrupted Plan Result Rules State"
    for name in [*released.split(), "Verdict", "Violation", "check", "generate", "plan", "solve"]:
        assert name in mr.__all__
        assert getattr(mr, name).__name__ == name
    assert isinstance(mr.__version__, str)


def test_an_instance_gives_back_its_arguments(instance):
    for name, given in ARGUMENTS.items():
        found = getattr(instance, name)
        assert (found.tolist() if isinstance(given, list) else found) == given


def test_instances_are_read_and_written_by_position_and_by_keyword(instance, tmp_path):
    model, original, folder = tmp_path / "model", tmp_path / "original", tmp_path / "tables"
    instance.write(model, original)
    instance.write(model=model, assignment=original)
    instance.write_tables(folder)
    instance.write_tables(folder=folder)
    for read in (
        mr.Instance.read(model, original),
        mr.Instance.read(model=model, assignment=original),
        mr.Instance.read_tables(folder),
        mr.Instance.read_tables(folder=folder),
    ):
        assert mr.check(read, BEST).cost.total == 15


def test_the_small_classes_are_built_by_position_and_by_keyword():
    cost = mr.Cost(1, 2, 3, 4, 5)
    assert cost == mr.Cost(load=1, balance=2, process_move=3, service_move=4, machine_move=5)
    assert cost.total == 15
    rules = mr.Rules(1, [0], ["a"])
    assert rules == mr.Rules(max_moves=1, pinned=[0], drained=["a"])
    assert (rules.max_moves, rules.pinned, rules.drained) == (1, (0,), ("a",))
    violation = mr.Violation("kind", "message")
    assert violation == mr.Violation(kind="kind", message="message")
    assert str(violation) == "message"
    verdict = mr.Verdict(False, cost, (violation,))
    assert verdict == mr.Verdict(valid=False, cost=cost, violations=(violation,))
    assert not verdict


def test_the_errors_keep_their_bases(instance):
    assert issubclass(mr.Interrupted, KeyboardInterrupt)
    assert mr.Interrupted().result is mr.Interrupted(result=None).result is None
    with pytest.raises(ValueError, match="assignment") as caught:
        mr.check(instance, [0])
    assert caught.type is mr.InputError
    with pytest.raises(mr.InfeasibleError):
        mr.solve(instance, rules=mr.Rules(drained=["a"]))


def test_solve_takes_every_option_and_its_result_has_every_attribute(instance, tmp_path):
    with ThreadPoolExecutor(1) as executor:
        result = mr.solve(
            instance=instance,
            time_limit=PATIENCE,
            max_evaluations=200_000,
            seed=3,
            threads=1,
            start=instance.assignment,
            rules=mr.Rules(max_moves=2),
            progress=False,
            on_progress=lambda seconds, cost: None,
            executor=executor,
        )
    assert isinstance(result, mr.Result)
    assert (result.assignment.tolist(), result.moved, result.seed) == (BEST, 1, 3)
    assert (result.cost, result.initial_cost.total) == (mr.Cost(0, 0, 4, 3, 8), 200)
    assert 0 <= result.lower_bound <= 15
    assert result.gap == (15 - result.lower_bound) / 15
    assert result.stop_reason == "max_evaluations"
    assert result.seconds >= result.history[-1][0]
    assert (result.history[-1][1], result.evaluations >= 200_000) == (15, True)
    result.write(tmp_path / "one")
    result.write(path=tmp_path / "two")
    assert (
        tmp_path / "two"
    ).read_text() == "process,machine,previous_machine\np,a,a\nq,c,a\nr,b,b\n"
    assert mr.solve(instance, max_evaluations=200_000).cost == result.cost


def test_check_state_plan_and_generate_are_called_by_position_and_by_keyword(instance, tmp_path):
    verdict = mr.check(instance=instance, assignment=BEST, rules=mr.Rules(0))
    assert (verdict.valid, [violation.kind for violation in verdict.violations]) == (
        False,
        ["max_moves"],
    )
    assert verdict.cost == mr.check(instance, BEST).cost

    assert mr.State(instance, BEST).cost == mr.State(instance=instance, assignment=BEST).cost
    state = mr.State(instance)
    assert state.delta([(1, 2)]) == state.delta(moves=[(1, 2)]) == -185
    assert (state.is_feasible(), state.is_feasible(moves=[(1, 1)])) == (True, False)
    state.apply([(1, 1)])
    state.apply(moves=[(1, 2)])
    assert state.assignment.tolist() == BEST

    plan = mr.plan(instance=instance, assignment=BEST, per_machine=1)
    assert isinstance(plan, mr.Plan)
    assert plan.waves == mr.plan(instance, BEST).waves
    ((move,),) = (wave.moves for wave in plan.waves if not wave.is_restart)
    assert move == (move.process, move.source, move.target, move.kind) == (1, 0, 2, "move")
    assert (plan.moved, plan.detours, plan.restarts) == (1, 0, 0)
    plan.write(tmp_path / "one")
    plan.write(path=tmp_path / "two")
    assert (tmp_path / "two").read_text() == "wave,process,from,to,kind\n1,q,a,c,move\n"

    made = mr.generate(processes=9, machines=3, resources=2, seed=5, tight=True)
    assert (made.requirement.shape, made.capacity.shape) == ((9, 2), (3, 2))


def printed(*words, code=0):
    done = command(*words, "--json")
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout)


def test_the_commands_on_a_solution_keep_their_flags_and_keys(tmp_path):
    new, rules = tmp_path / "new.csv", ("--max-moves", 20, "--pin", "db-1", "--drain", "node-8")
    assert command("solve", FLEET, "-o", new, "-t", 60, "-s", 2, *QUICK, *rules).returncode == 0
    flags = "--output", new, "--time-limit", 60, "--seed", 2, "--threads", 1, "--start", new
    found = printed("solve", FLEET, *flags, *QUICK, *rules, "--report", tmp_path / "r", "--quiet")
    assert set(found) >= {
        *("cost", "initial_cost", "lower_bound", "gap", "moved"),
        *("seconds", "evaluations", "seed", "stop_reason"),
    }
    assert set(found["cost"]) == set(found["initial_cost"]) >= COSTS
    checked = printed("check", FLEET, new, *rules)
    assert (checked["valid"], checked["cost"], checked["violations"]) == (True, found["cost"], [])
    broken = printed("check", FLEET, new, "--max-moves", 0, code=1)
    assert set(broken["violations"][0]) >= {"kind", "message"}
    planned = printed("plan", FLEET, new, "--output", tmp_path / "plan", "--per-machine", 1)
    assert set(planned) >= {"waves", "moved", "detours", "restarts"}
    assert command("report", FLEET, new, "--output", tmp_path / "r").returncode == 0
    assert set(printed("info", *EXAMPLE)) >= {
        *("processes", "machines", "resources", "services", "locations", "neighborhoods"),
        *("dependencies", "balance_costs", "valid", "initial_cost", "lower_bound"),
    }


def test_the_other_commands_keep_their_flags(tmp_path):
    sizes = "--processes", 20, "--machines", 4, "--resources", 2, "--tight"
    assert command("generate", *sizes, "-s", 2, "-o", tmp_path / "made").returncode == 0
    flags = "--seed", 2, "--tables", "--output", tmp_path / "made"
    assert command("generate", *sizes, *flags).returncode == 0
    study = "example", "--data", INSTANCES, "--seeds", 1, "--threads", 1, "--keep", tmp_path
    done = command("bench", *study, "--solver", "machreassign", "-t", 1, "-o", tmp_path / "runs")
    assert done.returncode == 0
    again = command("bench", *study, "--time-limit", 1, "--output", tmp_path / "runs")
    assert again.stdout == done.stdout
    refused = command("fetch", "A", "B", "--data", tmp_path, "--mirror", "nowhere")
    assert (refused.returncode, "--mirror: expected" in refused.stderr) == (2, True)
    for name in ("solve", "bench"):
        assert "--scheduler ADDRESS" in command(name, "--help").stdout
    assert command("--version").stdout == f"machreassign {mr.__version__}\n"
    files = "-p", EXAMPLE[0], "-i", EXAMPLE[1], "-o", tmp_path / "new"
    assert command("-t", 1, *files, "-s", 1, "-name").stdout == "machreassign\n"


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_keeps_its_exit_code(tmp_path, number, code):
    process = start_command("solve", *TIGHT, "-o", tmp_path / "new", "-t", 10 * PATIENCE)
    wait_until((tmp_path / "new").exists)
    process.send_signal(number)
    process.communicate(timeout=PATIENCE)
    assert process.returncode == code
