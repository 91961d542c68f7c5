"""The fleet tools go by the replay of a history, and not by its means."""

import json
import re
import subprocess
import sys
import time
from datetime import date, datetime
from itertools import product

import numpy as np
import pytest
from histories import GIB, HOUR, START, files_of, table_of

import machreassign as mr
from machreassign.fleet.busy_period import busy_periods
from machreassign.fleet.report import render
from machreassign.model.derived import labels_of
from support import EXPORTS, command, said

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
    return said(mr.solve(instance, **QUICK, **arguments))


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
    if not growth:
        assert sizing.lower_bound == machines


def test_a_purchase_takes_the_risk_of_the_rules(tmp_path):
    catalogue = tmp_path / "models.csv"
    catalogue.write_text("model,price,cpu\nbox,1,100\n")
    sizing = mr.size(rushing(processes=6, risk=0.06), catalogue, rules=mr.Rules(risk=0), **QUICK)
    assert (sizing.buy, sizing.instance.risk) == ({"box": 3}, 0)
    assert any(each.verdict == "price" and "history" in each.message for each in sizing.caveats)


def test_the_bound_on_a_purchase_allows_for_peaks_that_the_risk_excuses(tmp_path):
    """Each pair is busy at two moments of its own, which one machine for each pair may risk."""
    series = np.full((6, MOMENTS), 30)
    for process in range(6):
        series[process, process // 2 * 2 : process // 2 * 2 + 2] = 400
    catalogue = tmp_path / "models.csv"
    catalogue.write_text("model,price,cpu\nbox,1,100\n")
    sizing = mr.size(fleet_of(series, np.arange(6) // 2, 3), catalogue, **QUICK)
    assert (sizing.lower_bound, sizing.price) == (3, 3)


@pytest.mark.parametrize("seed", range(20))
def test_what_processes_need_when_busy_fits_any_machine_that_holds_them(seed):
    random = np.random.default_rng(seed)
    series = random.integers(0, 10, (5, 40)) * random.choice([1, 1, 1, 8], (5, 40))
    instance = fleet_of(series, [0] * 5, 1, risk=random.choice([0, 0.05, 0.2]))
    excused = round(40 * instance.risk)
    for period in busy_periods(instance, 0, random.random(5) < 0.7):
        for chosen in map(np.array, product([False, True], repeat=5)):
            least_capacity = np.sort(series[chosen].sum(axis=0))[-1 - excused]
            assert period.needs(chosen).sum() <= least_capacity


def test_the_bound_on_the_rounds_rests_on_the_busy_times():
    roll = mr.roll(rushing(peak=50, processes=9, machines=6), **QUICK)
    assert roll.fewest_rounds == len(roll.rounds) == 6
    assert "may be above its capacity of CPU for 1% of that time" in said(roll)


def test_the_goal_cost_holds_only_the_capacity_against_the_risk():
    text = summary_of(rushing(peak=48, goal="cost", running_cost=100))
    assert "5.00% after. Above the capacity it is 0% before and after, against a risk of 1%" in text


def test_tables_show_their_history_and_what_it_lacks(tmp_path):
    rushing(peak=48, goal="pack").write_tables(tmp_path / "fleet")
    (tmp_path / "new.csv").write_text("process,machine\np0,m0\np1,m0\np2,m2\np3,m3\n")
    assert "has 200 steps of 1 hour, from 2026-11-01" in command("info", tmp_path / "fleet").stdout
    checked = command("check", tmp_path / "fleet", tmp_path / "new.csv", "--survive", 1).stdout
    assert "above the safety capacity is 0% before and 1.67% after" in checked
    assert "On survival: The history has steps of 1 hour" in checked
    assert "On freeing machines" in summary_of(rushing(goal="pack"))


def test_each_round_of_a_roll_holds_the_busy_times():
    roll = mr.roll(rushing(), **QUICK)
    assert roll.fewest_rounds <= 2 <= len(roll.rounds)
    assert not roll.held
    for one in roll.rounds:
        assert np.bincount(one.assignment).max() <= 2


def test_the_report_says_when_the_peak_falls_and_what_makes_it():
    series = np.ones((3, MOMENTS), int)
    series[:2, 33] = 60, 20
    page = render(fleet_of(series, [0, 0, 1], 2), np.array([0, 1, 1]))
    assert (
        "The peak is 80%, on m0 at Mon 2026-11-02 09:00 UTC. "
        "The largest parts of that load are p0 with 75%, p1 with 25%."
    ) in page
    assert "The peak is 60%, on m0" in page


def with_a_late_rush():
    """Both processes are at 60 for the last tenth of the last quarter."""
    return fleet_of([np.where(np.arange(MOMENTS) >= 195, 60, 10)] * 2, [0, 1], 2, goal="pack")


def test_a_backtest_does_not_see_the_last_quarter():
    result = mr.solve(with_a_late_rush(), backtest=True, **QUICK)
    assert result.after.machines_in_use == 2
    backtest = result.backtest
    assert (backtest.seen_moments, backtest.unseen_moments) == (150, 50)
    assert (backtest.machines_in_use, backtest.moved) == (1, 1)
    assert (backtest.over, backtest.peak) == ({"cpu": 0.1}, {"cpu": 1.2})
    assert "above the capacity for 10.00%, with a peak of 120%" in said(result)
    assert mr.solve(with_a_late_rush(), **QUICK).backtest is None


def test_the_command_gives_the_backtest_as_json(tmp_path):
    with_a_late_rush().write_tables(tmp_path / "fleet")
    flags = ["--backtest", "--json", "--max-evaluations", "50000", "-o", tmp_path / "new.csv"]
    command = [sys.executable, "-m", "machreassign", "solve", tmp_path / "fleet", *flags]
    done = subprocess.run(command, capture_output=True, check=True)
    assert json.loads(done.stdout)["backtest"]["over_safety"] == {"cpu": 0.1}


def test_a_backtest_needs_a_history():
    instance = mr.Instance(capacity=[[2], [2]], requirement=[[1]], assignment=[0])
    with pytest.raises(mr.InputError, match=r"backtest: expected a history .* found none"):
        mr.solve(instance, backtest=True, **QUICK)


@pytest.mark.parametrize(
    ("moments", "step", "doubts"),
    [
        (0, 0, ["The measured CPU has no history"]),
        (288, 300, ["The history covers only 1 day"]),
        (7 * 48, 1800, ["The history has steps of 30 minutes"]),
        (7 * 288, 300, []),
    ],
)
def test_too_little_history_is_a_caveat_on_freeing(tmp_path, moments, step, doubts):
    result = mr.solve(measured(tmp_path, moments, step).replace(goal="pack", survive=0), **QUICK)
    messages = [caveat.message for caveat in result.caveats if caveat.verdict == "free"]
    assert [text.split(",")[0] for text in messages if "history" in text] == doubts


def measured(tmp_path, moments, step, **options):
    """An import of three nodes with a guest each, and with so long a history."""
    node = {"type": "node", "status": "online", "maxcpu": 16, "maxmem": 64 * GIB, "cpu": 0.1}
    guest = {"type": "qemu", "status": "running", "maxcpu": 2, "maxmem": GIB, "cpu": 0.5}
    rows = [node | {"id": f"node/n{at}", "node": f"n{at}"} for at in range(3)]
    rows += [
        guest | {"id": f"qemu/10{at}", "vmid": 100 + at, "name": f"g{at}", "node": f"n{at}"}
        for at in range(3)
    ]
    (tmp_path / "resources.json").write_text(json.dumps(rows))
    table = table_of({f"g{at}": [1] * moments for at in range(3)}, step=step)
    usage = files_of(tmp_path, table) if moments else []
    return mr.Instance.read_export(tmp_path / "resources.json", usage=usage, **options)


def fill_of(instance, resource):
    column = instance.resource_names.index(resource)
    return round(instance.safety_capacity[0, column] / instance.capacity[0, column], 2)


@pytest.mark.parametrize(
    ("moments", "step", "fill"),
    [(0, 0, 0.8), (288, 300, 0.8), (56, 3 * HOUR, 0.8), (576, 300, 0.9), (168, HOUR, 0.9)],
)
def test_pack_keeps_a_wider_margin_where_little_was_seen_and_says_so(tmp_path, moments, step, fill):
    instance = measured(tmp_path, moments, step).replace(goal="pack", survive=0)
    assert [fill_of(instance, name) for name in ("cpu_used", "cpu", "memory")] == [fill, 0.9, 0.9]
    assert summary_of(instance).count("keeps a wider margin of 20%") == (fill == 0.8)


@pytest.mark.parametrize(
    ("column", "amount", "fill", "period"),
    [("cpu", "1", 0.9, "600 samples"), ("memory", "1Gi", 0.8, "one instant")],
)
def test_only_samples_of_cpu_narrow_its_margin(tmp_path, column, amount, fill, period):
    measured(tmp_path, 0, 0)
    usage = tmp_path / "samples.csv"
    usage.write_text(f"process,{column}\n" + f"g0,{amount}\ng1,{amount}\ng2,{amount}\n" * 600)
    instance = mr.Instance.read_export(tmp_path / "resources.json", usage=[usage])
    assert fill_of(instance, "cpu_used") == fill
    imported = command(
        "import", tmp_path / "resources.json", "--usage", usage, "-o", tmp_path / "t"
    )
    assert f"The measured load, cpu_used, is of {period}." in imported.stdout


def test_the_wider_margin_is_not_promised_of_a_machine_that_lacks_it_today():
    estate = mr.Instance.read_export(EXPORTS / "estate").with_goal("pack")
    result = mr.solve(estate, rules=mr.Rules(max_moves=0), **QUICK)
    assert result.after.peak["cpu_used"] > 0.8
    (message,) = {each.message for each in result.caveats if "wider margin" in each.message}
    assert "Where it adds load, `pack` keeps a wider margin of 20% of CPU if it can." in message


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize(("guests", "fill"), [(["g0"], 0.8), (["g0", "g1"], 0.9)])
def test_the_margin_narrows_only_if_most_guests_were_seen_enough(tmp_path, has_times, guests, fill):
    measured(tmp_path, 0, 0)
    if has_times:
        table = table_of({guest: [1] * 600 for guest in guests}, step=300)
    else:
        table = "process,cpu\n" + "".join(f"{guest},1\n" for guest in guests) * 600
    instance = mr.Instance.read_export(tmp_path / "resources.json", usage=files_of(tmp_path, table))
    assert fill_of(instance, "cpu_used") == fill


def test_no_wider_margin_is_kept_where_the_goal_ignores_the_measured_cpu(tmp_path):
    instance = measured(tmp_path, 0, 0, load="configured").replace(goal="pack", survive=0)
    assert fill_of(instance, "cpu") == 0.9
    assert "wider margin" not in summary_of(instance)


@pytest.mark.parametrize(("safety", "said"), [(0.95, []), (0.6, ["40%"])])
def test_a_safety_in_the_settings_wins_over_the_wider_margin(tmp_path, safety, said):
    measured(tmp_path, 0, 0)
    command("import", tmp_path / "resources.json", "-o", tmp_path / "fleet")
    settings = tmp_path / "fleet" / "settings.toml"
    settings.write_text(settings.read_text().replace("safety = 0.8\n", f"safety = {safety}\n"))
    instance = mr.Instance.read_tables(tmp_path / "fleet").replace(goal="pack", survive=0)
    assert fill_of(instance, "cpu_used") == safety
    assert re.findall(r"wider margin of (\d+%)", summary_of(instance)) == said


def test_one_instant_limits_each_verdict_that_busy_hours_could_overturn(tmp_path):
    def limited(answer):
        return {each.verdict for each in answer.caveats if "has no history" in each.message}

    instance = measured(tmp_path, 0, 0, curves={"cpu_used": [(0, 0), (1, 1)]})
    assert limited(mr.audit(instance, fit="cpu=1,memory=1Gi", **QUICK)) == {"survives", "fit"}
    assert limited(mr.check(instance, instance.assignment)) == {"survives"}
    assert "price" in limited(mr.solve(instance.with_goal("cost"), **QUICK))


@pytest.mark.parametrize(
    "first", [datetime(2026, 11, 1), date(2026, 11, 1), "2026-11-01T01:00+01:00", START]
)
def test_a_time_without_a_zone_is_in_utc_wherever_python_runs(first, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        times = fleet_of([[1, 2]], [0], 1).replace(times=[first, datetime(2026, 11, 2)]).times
    time.tzset()
    assert times.tolist() == [START, START + 24 * HOUR]


def test_the_peak_after_a_failure_is_of_the_clusters_that_survive_one():
    series = [np.where(RUSH, peak, 1) for peak in (20, 20, 99, 99)]
    allowed = {process: [0, 1] if process < 2 else [2, 3] for process in range(4)}
    text = summary_of(fleet_of(series, [0, 1, 2, 3], 4, allowed=allowed, survive=1))
    assert "the peak after a failure that is survived is 40% of cpu" in text
