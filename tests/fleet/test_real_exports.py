"""Whatever is written for a real export reads back, and means the same."""

import csv

import highspy
import pytest

import machreassign as mr
from machreassign.fleet.hardware import hardware_of
from machreassign.formats.solution import read_solution
from machreassign.model.derived import labels_of
from support import REAL_EXPORTS, arguments_of, command

FILES = ("*/*.xlsx", "*/*.json", "*/*.json.gz", "kubernetes/sbctl")
PATHS = sorted(path for pattern in FILES for path in REAL_EXPORTS.glob(pattern))
EFFORT = {"max_evaluations": 30_000, "threads": 1}

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not PATHS, reason=f"needs real exports in {REAL_EXPORTS}"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.parametrize("path", PATHS, ids=lambda path: path.name),
]


def test_imported_tables_are_the_export(path, tmp_path):
    export = mr.Instance.read_export(path)
    assert command("import", path, "-o", tmp_path / "imported").returncode == 0
    imported = mr.Instance.read_tables(tmp_path / "imported")
    assert arguments_of(imported) == arguments_of(export)

    imported.write_tables(tmp_path / "again")
    again = mr.Instance.read_tables(tmp_path / "again")
    verdicts = [mr.check(instance, export.assignment) for instance in (export, imported, again)]
    assert len({(verdict.cost, verdict.survives, verdict.caveats) for verdict in verdicts}) == 1


def test_a_solution_its_plan_and_its_bound_read_back(path, tmp_path):
    export = mr.Instance.read_export(path).with_goal("pack")
    result = mr.solve(export, **EFFORT)
    result.write(tmp_path / "new.csv")
    assert (read_solution(export, tmp_path / "new.csv") == result.assignment).all()

    mr.plan(export, result.assignment).write(tmp_path / "plan.csv")
    steps = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    reached = export.assignment.copy()
    for step in steps:
        process = export.process_names.index(step["process"])
        reached[process] = export.machine_names.index(step["to"])
    assert (reached == result.assignment).all()

    mr.bound(export, time_limit=0.5).write(tmp_path / "bound.json")
    flags = "--goal", "pack", "--certificate", tmp_path / "bound.json"
    checked = command("check", path, tmp_path / "new.csv", *flags)
    assert checked.returncode == 0, checked.stderr


def test_each_point_of_a_tradeoff_reads_back(path, tmp_path):
    export = mr.Instance.read_export(path).with_goal("pack")
    points = mr.tradeoff(export, output=tmp_path, **EFFORT).points
    assert points
    for point in points:
        verdict = mr.check(export, read_solution(export, point.file))
        assert (verdict.valid, verdict.after) == (True, point.after)


@pytest.mark.parametrize("growth", ["0", "17%"])
def test_the_tables_of_a_purchase_read_back_and_are_valid(path, growth, tmp_path):
    (tmp_path / "models.csv").write_text("model,price,cpu,memory\nlarge,$9.50,192,6Ti\n")
    export = mr.Instance.read_export(path)
    effort = EFFORT | {"max_evaluations": 3_000_000}
    output = tmp_path / "new"
    sizing = mr.size(export, tmp_path / "models.csv", output=output, growth=growth, **effort)
    new = mr.Instance.read_tables(output)
    verdict = mr.check(new, new.assignment)
    assert (verdict.valid, verdict.unplaced, verdict.survives) == (True, (), sizing.survives)
    assert len(new.capacity) == sizing.buy["large"]
    cores = hardware_of(new)[:, 0] * float(labels_of(new).unit(0).size)
    assert cores == pytest.approx(192)


def test_highs_reads_the_exported_model(path, tmp_path):
    flags = "--goal", "relieve", "--survive", 0
    exported = command("export", path, *flags, "-o", tmp_path / "model.mps")
    assert exported.returncode == 0, exported.stderr
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(tmp_path / "model.mps")) == highspy.HighsStatus.kOk
    assert highs.getNumCol() > 0
