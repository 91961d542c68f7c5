"""Pictures, tables for a notebook, and MPS from Python."""

import pickle
import sys

import matplotlib
import pytest
from matplotlib import pyplot

import machreassign as mr
from support import EXAMPLE, EXPORTS, command, solved

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def crowded():
    return mr.Instance(
        capacity=[[10, 0], [20, 0]],
        requirement=[[5, 0], [5, 0]],
        assignment=[0, 0],
        resource_names=["<b>$\\cpu$", "none"],
        pinned=[True, False],
        load_weight=100,
    )


def test_the_plot_has_the_trace_and_each_machines_load(crowded, tmp_path):
    result = solved(crowded)
    for copy in (result, pickle.loads(pickle.dumps(result))):
        figure = copy.plot()
        cost, cpu, _ = figure.axes
        assert list(cost.lines[0].get_ydata()) == [point.cost for point in result.trace]
        assert [list(curve.get_data().values) for curve in cpu.patches] == [[100, 0], [50, 25]]
        figure.savefig(tmp_path / "plot.svg")


def test_a_result_of_an_earlier_release_plots_its_history(crowded):
    state = solved(crowded).__getstate__()
    earlier = object.__new__(mr.Result)
    earlier.__setstate__({key: state[key] for key in state.keys() - {"trace", "_utilisations"}})
    (cost,) = earlier.plot().axes
    assert list(cost.lines[0].get_ydata()) == [total for _, total in earlier.history]


def test_without_matplotlib_the_error_names_the_command(crowded, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        solved(crowded).plot()


def test_tables_for_a_notebook_escape_names(crowded):
    of_instance = crowded._repr_html_()
    assert "<th>&lt;b&gt;$\\cpu$</th><td>30</td><td>10</td><td>33.3%</td>" in of_instance
    of_result = solved(crowded)._repr_html_()
    assert "<th>&lt;b&gt;$\\cpu$ peak</th><td>100.0%</td><td>50.0%</td>" in of_result
    assert "<b>" not in of_instance + of_result


def test_tables_for_a_notebook_stay_small():
    wide = mr.generate(processes=300, machines=30, resources=48)
    wide = wide.replace(resource_names=[f"{number}" + "x" * 5_000 for number in range(48)])
    assert "and 24 more" in wide._repr_html_()
    assert len(wide._repr_html_() + solved(wide, max_evaluations=100)._repr_html_()) < 30_000


@pytest.mark.filterwarnings("ignore")
def test_an_imported_fleet_shows_its_words_and_caveats():
    estate = mr.Instance.read_export(EXPORTS / "estate").with_goal("pack")
    result = solved(estate, max_evaluations=1_000)
    shown = result._repr_html_()
    assert "hosts in use" in shown
    assert "Lower bound" not in shown
    assert result.caveats[0].message[:20] in shown


def test_figures_are_a_mapping(crowded):
    after = solved(crowded).after
    assert dict(after) == vars(after)
    assert after.get("colour") is None
    assert hash(after) == hash(pickle.loads(pickle.dumps(after)))


def test_write_mps_writes_what_the_command_does(example, tmp_path):
    command("export", *EXAMPLE, "-o", tmp_path / "command.mps", "--max-moves", 1)
    example.write_mps(tmp_path / "call.mps", rules=mr.Rules(max_moves=1))
    assert (tmp_path / "call.mps").read_text() == (tmp_path / "command.mps").read_text()
