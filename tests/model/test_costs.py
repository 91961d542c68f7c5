"""Curves and traffic as arguments of an instance."""

import pickle

import numpy as np
import pytest

import machreassign as mr
from machreassign.model.parts import part_of
from machreassign.model.units import millionths_text

KNEE = [[0, 0], [0.5, 0], [1, 6.5]]


def fleet(**changes):
    arguments = {
        "capacity": [[10, 10]] * 3,
        "requirement": [[2, 1]] * 4,
        "assignment": [0, 1, 1, 2],
        "service": [0, 0, 1, 2],
        "resource_names": ["cpu", "ram"],
        "service_names": ["web", "db", "cache"],
        "goal": "cost",
    }
    return mr.Instance(**arguments | changes)


def test_they_read_back_and_outlast_replace_and_a_pickle():
    instance = fleet(curves={"cpu": KNEE}, traffic=[("web", "db", 0.1), (2, 0, 3, ["a", "a", "b"])])
    for copy in (instance, instance.replace(live=True), pickle.loads(pickle.dumps(instance))):
        assert copy.curves == {"cpu": ((0, 0), (0.5, 0), (1, 6.5))}
        assert copy.traffic[0] == (0, 1, 0.1, "machine")
        assert list(copy.traffic[1].scope) == ["a", "a", "b"]
    again = fleet(curves=dict(instance.curves), traffic=list(instance.traffic))
    assert (again.curves, again.traffic) == (instance.curves, instance.traffic)
    assert not instance.replace(curves=None, traffic=None).traffic


def test_a_pickle_from_before_them_has_none():
    state = fleet().__getstate__()
    del state["curves"], state["traffic"]
    old = object.__new__(mr.Instance)
    old.__setstate__(state)
    assert (old.curves, old.traffic) == ({}, [])


def test_rounding_does_not_make_a_straight_line_concave():
    curve = [(share, 2 * share) for share in np.linspace(0, 1, 8)]
    instance = fleet(curves={"cpu": curve})
    assert mr.check(instance, instance.assignment).cost.curves == pytest.approx(1_600_000, abs=6)


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ({"cpu": [[0, 0], [0.5, 2], [1, 3]]}, "convex.*at the share 0.5 it falls from 4 to 2"),
        ({"cpu": [[0, 0], [1, 3], [0.5, 1]]}, "rise from point to point; found 0.5 after 1"),
        ({"cpu": [[0, 0], [50, 0], [100, 6]]}, "such as 0.5 for 50%; found 100"),
        ({"cpu": [[0.5, 0], [1, 6]]}, "first point at the share 0"),
        ({"cpu": [[0, 0]]}, "two or more points"),
        ({"cpu": [0, 1]}, "two or more points"),
        ({"cpu": [[0, 0], [1, np.nan]]}, "a cost: expected a number"),
        ({"cpu": [[0, 0], [1, -0.6]], "ram": [[0, -0.5], [1, 0]]}, "less than nothing; found -1.1"),
        ({"cpu": KNEE, 0: KNEE}, "has a curve already"),
        ({"gpu": KNEE}, "no resource 'gpu'"),
        (KNEE, "expected a mapping"),
    ],
)
def test_a_wrong_curve_is_refused(curves, message):
    with pytest.raises(mr.InputError, match=message):
        fleet(curves=curves)


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (("web", "queue", 1), "no service 'queue'"),
        (("web", 0, 1), "found web twice"),
        (("web", "db"), r"expected \(service, service, weight\)"),
        (("web", "db", -1), "weight: expected a number from 0"),
        (("web", "db", 1e13), "weight: expected a number from 0"),
        (("web", "db", 1, "zone"), "a label for each of the 3 machines"),
    ],
)
def test_a_wrong_pair_is_refused(pair, message):
    with pytest.raises(mr.InputError, match=rf"traffic\[1\].*{message}"):
        fleet(traffic=[("db", "cache", 1), pair])


def test_repeated_and_reversed_pairs_add_up():
    with pytest.warns(UserWarning, match="repeated pairs: web to cache$"):
        instance = fleet(traffic=[("web", "cache", 1), ("cache", "web", 2), ("web", "cache", 4)])
    assert mr.check(instance, instance.assignment).cost.traffic == 7_000_000


def test_a_service_without_processes_counts_for_nothing():
    with pytest.warns(UserWarning, match="no process belongs to the service cache"):
        instance = fleet(service=[0, 0, 1, 1], spread_min=[0] * 3, traffic=[(0, 1, 2), (0, 2, 9)])
    verdict = mr.check(instance, instance.assignment)
    assert (verdict.cost.traffic, verdict.after.local_traffic) == (1_000_000, 0.5)


def test_a_part_keeps_the_pairs_within_it():
    instance = fleet(traffic=[("web", "db", 1), ("cache", "db", 2, ["a", "b", "c"])])
    part = part_of(instance, np.array([1, 2]), np.array([2, 3]), np.array([0, 1]))
    ((first, second, weight, scope),) = part.traffic
    assert (first, second, weight, list(scope)) == (1, 0, 2, ["b", "c"])


def test_costs_that_could_overflow_are_refused():
    steep = {"cpu": [[0, 0], [1e-6, 1e6]]}
    instance = fleet(capacity=[[10, 10]] * 2000, running_cost=2**32 - 1, curves=steep)
    with pytest.raises(mr.InputError, match="128 bits"):
        mr.State(instance)


@pytest.mark.parametrize("given", [{"curves": {"cpu": KNEE}}, {"traffic": [(0, 1, 1)]}])
def test_other_goals_and_the_challenges_files_say_that_they_have_no_use_for_them(given, tmp_path):
    (name,) = given
    instance = fleet(goal="relieve", **given)
    with pytest.warns(UserWarning, match=f"the goal relieve ignores the {name}"):
        result = mr.solve(instance, max_evaluations=100)
    assert result.cost.curves == result.cost.traffic == 0
    with pytest.raises(mr.InputError, match=f"no place for {name}"):
        instance.write(tmp_path / "model.txt", tmp_path / "assignment.txt")


@pytest.mark.parametrize(
    ("count", "currency", "text"),
    [
        (0, "", "0"),
        (1, "", "0.000001"),
        (1_234_567, "", "1.235"),
        (1_234_500_000, "$", "$1,234.50"),
        (-2_000_000, "EUR", "-2 EUR"),
    ],
)
def test_millionths_are_shown_in_the_users_unit(count, currency, text):
    assert millionths_text(count, currency) == text


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_of_traffic_is_read_by_the_names_of_its_columns(library):
    frame = pytest.importorskip(library).DataFrame
    columns = {"Weight": [2, 1], "scope": [None, "location"], "to": [1, 2], "from": [0, 0]}
    assert fleet(traffic=frame(columns)).traffic == [(0, 1, 2, "machine"), (0, 2, 1, "location")]
    by_order = frame({"caller": ["web"], "callee": ["db"], "bytes": [0.5]})
    assert fleet(traffic=by_order).traffic == [(0, 1, 0.5, "machine")]
    with pytest.raises(mr.InputError, match="expected the columns from, to, weight"):
        fleet(traffic=frame({"weight": [2], "caller": [0], "callee": [1]}))
