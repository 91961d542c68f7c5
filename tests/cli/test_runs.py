"""No run is lost: signals, outputs, and inputs that would never end."""

import gzip
import json
import os
import resource
import shutil
import signal
import stat
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import machreassign as mr
from machreassign.solving import run
from machreassign.solving.search import start_search
from support import (
    EXAMPLE,
    PATIENCE,
    TIGHT,
    command,
    refusal,
    start_command,
    stored_cost,
    wait_until,
)

QUICK = ("--max-evaluations", 200_000)


def improving_run(new, *words, **options):
    """A long run that has saved an improvement."""
    process = start_command("solve", *TIGHT, "-o", new, "-t", 10 * PATIENCE, *words, **options)
    wait_until(lambda: new.exists() and stored_cost(TIGHT, new) < stored_cost(TIGHT, TIGHT[1]))
    return process


def limited(kind, value):
    return lambda: resource.setrlimit(kind, (value, value))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_the_best_solution_written(tmp_path, number):
    process = improving_run(tmp_path / "new", "--json")
    process.send_signal(number)
    result = json.loads(process.communicate(timeout=PATIENCE)[0])
    assert (process.returncode, result["stop_reason"]) == (128 + number, "interrupted")
    assert stored_cost(TIGHT, tmp_path / "new") == result["cost"]["total"]


def test_a_signal_ends_a_load_that_never_does_and_nothing_unchecked_is_written(tmp_path):
    os.mkfifo(tmp_path / "model")
    process = start_command(
        "solve", tmp_path / "model", EXAMPLE[1], "-o", tmp_path / "new", "-t", 1
    )
    with (tmp_path / "model").open("w"):
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, (tmp_path / "new").exists()) == (130, False)
    assert "during loading" in errors


def test_after_kill_9_a_run_carries_on_from_its_own_output(tmp_path):
    new = tmp_path / "new"
    process = improving_run(new)
    process.kill()
    process.communicate()
    saved = stored_cost(TIGHT, new)
    assert command("solve", *TIGHT, "-o", new, "--start", new, *QUICK).returncode == 0
    assert stored_cost(TIGHT, new) <= saved


def test_a_full_disk_leaves_the_previous_file_and_says_so(tmp_path):
    new = tmp_path / "new"
    process = improving_run(new, "--quiet")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (10, 10))
    process.terminate()
    errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 2
    assert "the previous file is kept" in errors.splitlines()[-1]
    assert stored_cost(TIGHT, new) < stored_cost(TIGHT, TIGHT[1])
    assert list(tmp_path.iterdir()) == [new]


def test_a_limit_too_short_to_load_in_is_explained(tmp_path):
    done = command("solve", *EXAMPLE, "-o", tmp_path / "new", "-t", 0.001)
    assert (done.returncode, (tmp_path / "new").read_text()) == (0, "0 3 0\n")
    assert "warning: loading" in done.stderr


def challenge_form_after(program, folder, output):
    """Runs the challenge's form on the example, in an interpreter that has run `program`."""
    (folder / "sitecustomize.py").write_text(f"import signal, sys, time\n{program}")
    words = "-t", 3, "-p", EXAMPLE[0], "-i", EXAMPLE[1], "-o", output
    return command(*words, env=os.environ | {"PYTHONPATH": str(folder)})


def challenge_form_with_slow_numpy(folder, output, stall):
    program = (
        "class Finder:\n"
        "    def find_spec(self, name, *_):\n"
        f"        if name == 'numpy': {stall}\n"
        "sys.meta_path.insert(0, Finder())"
    )
    return challenge_form_after(program, folder, output)


@pytest.mark.parametrize("output", ["new", "-"])
def test_the_challenge_form_waits_for_the_checker_past_its_limit(tmp_path, output):
    new = tmp_path / "new"
    done = challenge_form_with_slow_numpy(
        tmp_path, new if output == "new" else "-", "time.sleep(4)"
    )
    assert (done.returncode, done.stdout or new.read_text(), done.stderr) == (0, "0 2 1\n", "")


def test_the_challenge_form_writes_nothing_without_the_checker(tmp_path):
    program = "time.process_time = lambda: 0.2; sys.modules['numpy'] = None"
    done = challenge_form_after(program, tmp_path, tmp_path / "new")
    assert (done.returncode, (tmp_path / "new").exists()) == (1, False)


def test_the_challenge_form_searches_under_a_limit_shorter_than_its_start(tmp_path):
    new = tmp_path / "new"
    done = command("-t", 0.001, "-p", EXAMPLE[0], "-i", EXAMPLE[1], "-o", new)
    assert (done.returncode, done.stderr) == (0, "")
    assert command("check", *EXAMPLE, new).returncode == 0


def test_the_default_time_is_time_to_search(tmp_path):
    program = (
        "import time\nfrom machreassign.cli import loading\nload = loading._load\n"
        "loading._load = lambda options: time.sleep(2) or load(options)"
    )
    (tmp_path / "sitecustomize.py").write_text(program)
    slow = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = command("solve", *EXAMPLE, "-o", tmp_path / "new", env=slow)
    assert ((tmp_path / "new").read_text(), "warning" in done.stderr) == ("0 2 1\n", False)


def test_a_default_time_that_a_busy_machine_takes_away_is_made_up_for(example, monkeypatch):
    orders = []

    def stalled_at_first(order):
        orders.append(order)
        return start_search(replace(order, seconds=0.0) if len(orders) == 1 else order)

    monkeypatch.setattr(run, "start_search", stalled_at_first)
    assert mr.solve(example).assignment.tolist() == [0, 2, 1]
    assert [order.seconds for order in orders] == [1, None]


def test_a_head_start_overwrites_no_input(tmp_path):
    original = shutil.copy(EXAMPLE[1], tmp_path)
    assert "overwrite" in refusal("-t", 1, "-p", EXAMPLE[0], "-i", original, "-o", original)
    assert Path(original).read_text() == EXAMPLE[1].read_text()


@pytest.mark.parametrize(("model", "original"), [("1 x", None), (None, "0 9 0"), (None, "0")])
def test_a_head_start_hides_no_fault_in_the_files(tmp_path, model, original):
    files = [tmp_path / "model", tmp_path / "original"]
    for file, text, example in zip(files, (model, original), EXAMPLE, strict=True):
        file.write_text(text or Path(example).read_text())
    words = "-t", 5, "-p", files[0], "-i", files[1], "-o", tmp_path / "new"
    assert "line 1: " in refusal(*words)


def test_a_plain_solve_spends_none_of_its_time_limit_on_libraries_that_it_does_not_use(tmp_path):
    listing = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = command("solve", *TIGHT, "-o", tmp_path / "new", *QUICK, env=listing)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "numpy" in imported
    assert not imported & {"jinja2", "rich", "distributed"}
    assert "numpy.ma.core" not in imported or np.__version__ < "2", "only NumPy 1 loads it itself"


def test_standard_output_gets_the_solution_once_and_nothing_else(tmp_path):
    assert command("solve", *EXAMPLE, "-o", "/dev/stdout", *QUICK).stdout == "0 2 1\n"
    with (tmp_path / "log").open("w") as log:
        print("earlier", file=log, flush=True)
        command("solve", *EXAMPLE, "-o", "/dev/stdout", *QUICK, capture_output=False, stdout=log)
    assert (tmp_path / "log").read_text() == "earlier\n0 2 1\n"


def test_pipes_work_as_input_and_output(tmp_path):
    os.mkfifo(tmp_path / "new")
    with ThreadPoolExecutor() as pool:
        received = pool.submit((tmp_path / "new").read_text)
        command(
            "solve",
            "/dev/stdin",
            EXAMPLE[1],
            "-o",
            tmp_path / "new",
            *QUICK,
            input=EXAMPLE[0].read_text(),
        )
        assert received.result(PATIENCE) == "0 2 1\n"


def test_a_symbolic_link_and_the_mode_of_its_file_survive(tmp_path):
    (tmp_path / "file").touch(mode=0o600)
    (tmp_path / "link").symlink_to("file")
    command("solve", *EXAMPLE, "-o", tmp_path / "link", *QUICK)
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_text() == "0 2 1\n"
    assert stat.S_IMODE((tmp_path / "file").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    "name",
    ["model.txt", "assignment.txt", "link", "hard link", "missing/new", ".", "model.txt/new"],
)
def test_a_wrong_output_is_refused_before_the_search(tmp_path, name):
    model, original = (shutil.copy(path, tmp_path) for path in EXAMPLE)
    (tmp_path / "link").symlink_to(model)
    (tmp_path / "hard link").hardlink_to(original)
    assert "be written" in refusal(
        "solve", model, original, "-o", tmp_path / name, "-t", 10 * PATIENCE
    )
    assert stored_cost((model, original), original) == 4200


def test_no_output_replaces_a_table_or_another_output(fleet):
    assert "would overwrite" in refusal("solve", fleet, "-o", fleet / "processes.csv")
    assert "would overwrite" in refusal(
        "solve", fleet, "-o", fleet / "new", "--report", fleet / "new"
    )
    assert "would overwrite" in refusal("plan", fleet, fleet / "new", "-o", fleet / "new")


@pytest.mark.parametrize("filling", [b" ", b"\n", b"0", b"0 ", b"#", b"x", b"# 1\n"])
@pytest.mark.parametrize("place", [0, 1])
def test_a_file_that_expands_without_end_is_refused_within_1_gb(tmp_path, filling, place):
    (tmp_path / "bomb").write_bytes(gzip.compress(filling * 2**20) * 4000)
    files = list(EXAMPLE)
    files[place] = tmp_path / "bomb"
    assert "bomb, line" in refusal("info", *files, preexec_fn=limited(resource.RLIMIT_AS, 2**30))


@pytest.mark.parametrize(
    "claim", ["1 0 1 4000000000 0 0", "1 0 1 100000 0 0", "0 0 5000000 0 20000000"]
)
def test_a_claimed_size_allocates_nothing(claim):
    assert "line 1" in refusal(
        "info", "/dev/stdin", EXAMPLE[1], input=claim, preexec_fn=limited(resource.RLIMIT_AS, 2**30)
    )


def test_threads_that_cannot_start_are_an_error_and_no_panic(tmp_path):
    words = "solve", *TIGHT, "-o", tmp_path / "new", "--threads", 1000, "--quiet", *QUICK
    large_stacks = os.environ | {"RUST_MIN_STACK": str(2**30)}
    assert "threads" in refusal(
        *words, preexec_fn=limited(resource.RLIMIT_AS, 2**32), env=large_stacks
    )
