"""The fleet tools go by the replay of a history, and not by its means."""

import numpy as np
import pytest
from histories import HOUR, START

import machreassign as mr
from machreassign.fleet.report import render
from machreassign.model.derived import labels_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"max_evaluations": 50_000, "threads": 1}
MOMENTS = 200
RUSH = np.arange(MOMENTS) % 20 == 7
"""A twentieth of the time."""


def fleet_of(series, assignment, machines, step=HOUR, **arguments):
    """Its machines have 100 of CPU, and are safe up to 90."""
    return mr.Instance(
        capacity=np.full((machines, 1), 100),
        safety_capacity=np.full((machines, 1), 90),
        requirement=np.zeros((len(series), 1), int),
        resource_names=["cpu"],
        machine_names=[f"m{number}" for number in range(machines)],
        process_names=[f"p{number}" for number in range(len(series))],
        history={"cpu": series},
        times=START + step * np.arange(len(series[0])),
        assignment=assignment,
        **arguments,
    )


def rushing(peak=40, processes=4, machines=4, **arguments):
    """The processes are nearly idle on average, and all busy at once."""
    series = [np.where(RUSH, peak, 1)] * processes
    return fleet_of(series, np.arange(processes) % machines, machines, **arguments)


def summary_of(instance, **arguments):
    return " ".join(str(mr.solve(instance, **QUICK, **arguments)).split())


def test_the_summary_has_the_peaks_of_the_replay():
    text = summary_of(rushing(goal="pack", survive=1))
    assert "Switch off 1 of the 4" in text
    assert "The peak of cpu goes from 40% to 80%" in text
    assert "the peak after a failure is 80% of cpu" in text


def test_the_summary_has_the_time_above_the_limits_against_the_risk():
    instance = fleet_of([np.where(RUSH, 48, 1)] * 2, [0, 0], 2, load_weight=[1000])
    text = summary_of(instance)
    assert "above the safety capacity is 5.00% before and 0% after, against a risk of 1%" in text
    assert "Above the capacity it is 0% before and after" in text
    assert "above their safety capacity at some moment: 1 today, and 0 afterwards" in text


def test_a_machine_is_kept_for_the_busy_times():
    text = summary_of(rushing(peak=60, goal="pack"))
    assert "at busy times, too little cpu was left on 3 of the 3" in text


def test_a_move_relieves_the_busy_times():
    instance = fleet_of([np.where(RUSH, 48, 1)] * 2, [0, 0], 2, load_weight=[1000])
    page = render(instance, np.array([0, 1]))
    assert "relieves the cpu of m0" in page
    assert "m0: 96 at its peak" in page


def test_an_audit_finds_what_is_hot_for_longer_than_the_risk_allows():
    instance = rushing(peak=95)
    assert "Hot: m0 at 95% cpu" in str(mr.audit(instance, **QUICK))
    assert "Hot" not in str(mr.audit(instance.replace(risk=0.06), **QUICK))


@pytest.mark.parametrize(("size", "count"), [("cpu=25", 4 * 2), ("cpu=12.5", 4 * 4)])
def test_what_fits_leaves_room_for_the_busy_times(size, count):
    assert mr.audit(rushing(), fit=size, **QUICK).fit.ignoring_failures == count


@pytest.mark.parametrize(
    ("growth", "risk", "machines"), [(0, 0.01, 3), (0.25, 0.01, 6), (0, 0, 3), (0, 0.06, 1)]
)
def test_a_purchase_holds_the_busy_times(tmp_path, growth, risk, machines):
    catalogue = tmp_path / "models.csv"
    catalogue.write_text("model,price,cpu\nbox,1,100\n")
    instance = rushing(processes=6, risk=risk)
    sizing = mr.size(instance, catalogue, growth=growth, max_evaluations=2_000_000, threads=1)
    assert sizing.buy == {"box": machines}
    bought = sizing.instance
    peak = int(bought.history["cpu"].max()) * labels_of(bought).unit(0).size
    assert peak == 40 * (1 + growth)
    if not risk:
        assert sizing.lower_bound == machines


def test_each_round_of_a_roll_holds_the_busy_times():
    roll = mr.roll(rushing(), **QUICK)
    assert roll.fewest_rounds <= 2 <= len(roll.rounds)
    assert not roll.held
    for one in roll.rounds:
        assert np.bincount(one.assignment).max() <= 2
