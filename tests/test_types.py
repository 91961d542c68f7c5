"""What a user's type checker makes of the public names."""

import runpy
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from machreassign.model.goals import GOALS, Goal
from machreassign.model.result import ENDINGS, StopReason
from support import ROOT

SCRIPT = Path(__file__).with_name("typed_script.py")
SLIPS = """
import machreassign as mr

instance = mr.generate(processes=5, machines=2, goal="pakc")
assert mr.solve(instance).stop_reason == "timeout"
mr.State(instance).options(0.5)
"""


def test_the_literal_types_have_every_word():
    assert get_args(Goal) == tuple(GOALS)
    assert get_args(StopReason) == tuple(ENDINGS)


@pytest.mark.filterwarnings("ignore:the goal even ignores")
def test_numpy_numbers_work_where_the_types_admit_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(SCRIPT))["result"]
    assert (type(result.seed), type(result.threads)) == (int, int)


@pytest.mark.slow
def test_mypy_accepts_numpy_numbers_and_finds_misspelt_words(tmp_path):
    slips = tmp_path / "slips.py"
    slips.write_text(SLIPS)
    command = [sys.executable, "-m", "mypy", "--strict", SCRIPT, slips]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    places = [
        line.partition(": error")[0] for line in done.stdout.splitlines() if ": error" in line
    ]
    assert [Path(place).name for place in places] == ["slips.py:4", "slips.py:5", "slips.py:6"]
