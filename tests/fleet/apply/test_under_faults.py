"""`apply` keeps its promises under a few schedules of faults, and the observer can say no."""

import re
from dataclasses import replace

import pytest

from control_plane import MISSING
from fault_injection.faults import FAULTS
from fault_injection.promises import PROMISES, violations
from fault_injection.schedule import KINDS, Injection, Schedule
from fault_injection.trial import Trial
from support import PROGRAM, ROOT

SEEDS = (1, 5, 12)
"""`benchmarks/apply_faults.py` runs any others."""
RECKLESS = ROOT / "tests/fault_injection/reckless.py"
needs_control_plane = pytest.mark.skipif(MISSING, reason=f"needs {', '.join(MISSING)} on the PATH")


@pytest.mark.slow
@needs_control_plane
@pytest.mark.parametrize("seed", SEEDS)
def test_no_promise_is_broken(plane, tmp_path, seed):
    evidence = Trial(plane, Schedule.of(seed), PROGRAM, tmp_path).play()
    assert evidence.injected
    assert violations(evidence) == [], "\n".join(evidence.log)


@pytest.mark.slow
@needs_control_plane
def test_a_reckless_drain_is_seen_to_break_every_promise(plane, tmp_path):
    injections = (
        Injection("registry_down", "change", 0),
        Injection("opt_out", "change", 0),
        Injection("second_run", "eviction", 1),
    )
    schedule = replace(
        Schedule.of(0), injections=injections, commands=("apply",), has_shrunk_pod=False
    )
    evidence = Trial(plane, schedule, [PROGRAM[0], RECKLESS], tmp_path).play()
    assert {violation.promise for violation in violations(evidence)} == PROMISES.keys()


def test_two_rounds_of_seeds_meet_each_fault_under_both_ways_of_steering():
    schedules = [Schedule.of(seed) for seed in range(2 * len(KINDS))]
    met = {(each.injections[0].fault, each.steer) for each in schedules if each.injections}
    assert met == {(fault, steer) for fault in FAULTS for steer in ("taint", "gate")}


def test_the_observer_imports_nothing_from_the_product():
    for path in (ROOT / "tests/fault_injection").rglob("*.py"):
        assert not re.search(r"^\s*(from|import) machreassign", path.read_text(), re.MULTILINE)
