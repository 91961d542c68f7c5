"""An output is what its name says, and a folder is written whole or not at all."""

import bz2
import gzip
import itertools
import lzma
import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest

import machreassign as mr
from machreassign.formats.folders import write_folder
from machreassign.solving.run import Run
from support import EXPORTS, FLEET, command, refusal

QUICK = "--max-evaluations", 1000


@pytest.mark.parametrize(("suffix", "tool"), [("gz", gzip), ("bz2", bz2), ("XZ", lzma)])
def test_an_output_is_compressed_as_its_name_says(tmp_path, suffix, tool):
    new = tmp_path / f"new.csv.{suffix}"
    assert command("solve", FLEET, "-o", new, *QUICK).returncode == 0
    assert tool.decompress(new.read_bytes()).startswith(b"process,machine,")
    assert command("check", FLEET, new).returncode == 0


@pytest.mark.parametrize(
    "words",
    [
        "solve FLEET -o new.xlsx",
        "solve FLEET -o new.json.gz",
        "solve FLEET -o new.csv.zst",
        "solve FLEET -o folder/",
        "solve FLEET -o new.csv --report report.pdf",
        "export FLEET -o model.lp",
        "bound FLEET -o bound.csv",
        "import EXPORT -o fleet.xlsx",
    ],
)
def test_a_name_that_promises_something_else_is_refused(tmp_path, words):
    files = {"FLEET": FLEET, "EXPORT": EXPORTS / "cluster.json"}
    assert words.split()[-1] in refusal(
        *(files.get(word, word) for word in words.split()), cwd=tmp_path
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    "words",
    [("import", EXPORTS / "cluster.json"), ("generate", "--processes", 99, "--machines", 9)],
)
def test_a_full_disk_leaves_no_half_of_a_folder(tmp_path, words, exists):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    folder = tmp_path if exists else tmp_path / "fleet"
    # Python would leave its own compiled files cut short, and every later run would fail on them.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    message = refusal(*words, "-o", folder, preexec_fn=small_disk, env=environment)
    assert "nothing was changed" in message
    assert list(tmp_path.iterdir()) == []
    assert command(*words, "-o", folder).returncode == 0


@pytest.mark.parametrize("step", range(8))
def test_an_interrupted_writer_leaves_the_old_tables(fleet, step, monkeypatch):
    before = {file: file.read_bytes() for file in fleet.iterdir()}
    steps = []
    rename = Path.rename

    def interrupted(source, target):
        steps.append(source)
        if len(steps) == step + 1:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mr.generate(processes=9, machines=3).write_tables(fleet)
    assert {file: file.read_bytes() for file in fleet.iterdir()} == before


@pytest.mark.parametrize("cost", [0, 3, 1 + np.eye(6, dtype=int), np.arange(36).reshape(6, 6) % 4])
@pytest.mark.parametrize("goal", ["relieve", "even", "pack"])
def test_tables_read_back_with_the_same_cost_however_the_move_costs_were_given(
    tmp_path, goal, cost
):
    made = mr.generate(processes=20, machines=6)
    for instance in (made.with_goal(goal), made.replace(goal=goal, machine_move_cost=cost)):
        instance.write_tables(tmp_path)
        moved = np.roll(instance.assignment, 1)
        assert (
            mr.check(mr.Instance.read_tables(tmp_path), moved).cost
            == mr.check(instance, moved).cost
        )


@pytest.mark.parametrize(
    ("flag", "text"), [("--usage", "process,cpu\nshop/web-011,1\n"), ("--prices", "type,price\n")]
)
def test_no_output_replaces_a_file_that_a_flag_gave(tmp_path, flag, text):
    given = tmp_path / "given.csv"
    given.write_text(text)
    line = refusal("solve", EXPORTS / "cluster.json", flag, given, "-o", given)
    assert "would overwrite" in line and given.read_text() == text


def test_no_output_replaces_a_sheet_of_an_export(tmp_path):
    (tmp_path / "vHost.csv").write_text("Host,Cluster,# Cores,# Memory\nh,c,8,65536\n")
    (tmp_path / "vInfo.csv").write_text("VM,Powerstate,CPUs,Memory,Cluster,Host\n")
    assert "would overwrite" in refusal("solve", tmp_path, "-o", tmp_path / "vInfo.csv")


@pytest.mark.parametrize("renames", range(1, 5))
def test_a_signal_while_a_folder_is_replaced_waits_for_the_end(tmp_path, monkeypatch, renames):
    write_folder(tmp_path, {"a": [b"old"], "b": [b"old"]}, ["a", "b"], may_replace=True)
    rename = Path.rename
    counter = itertools.count(1)

    def interrupted_rename(source, target):
        rename(source, target)
        if next(counter) == renames:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "rename", interrupted_rename)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, {"a": [b"new"], "b": [b"new"]}, ["a", "b"], may_replace=True)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "new", "b": "new"}


def test_a_tradeoff_that_was_killed_while_it_wrote_can_be_run_again(tmp_path):
    fleet = mr.Instance.read_tables(FLEET)
    mr.tradeoff(fleet, output=tmp_path, max_evaluations=2000)
    (tmp_path / ".options.0.tmp").mkdir()
    (tmp_path / "points.csv").rename(tmp_path / ".options.0.tmp/points.csv")
    mr.tradeoff(fleet, output=tmp_path, max_evaluations=2000)
    assert (tmp_path / "points.csv").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs a folder that nobody can write")
def test_a_folder_that_cannot_be_written_is_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(Run, "__init__", lambda *_, **__: pytest.fail("a search began"))
    estate = mr.Instance.read_export(EXPORTS / "estate")
    with pytest.raises(mr.InputError, match="cannot be written"):
        mr.tradeoff(estate, output="/proc/options")
    with pytest.raises(mr.InputError, match="cannot be written"):
        mr.size(estate, EXPORTS.parent / "models.csv", output="/proc/bought")
