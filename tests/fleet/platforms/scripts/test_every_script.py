"""What every script promises: a dry run, a time limit, and a report of what failed."""

import subprocess
import sys
from pathlib import Path

import pytest

from rehearsal.plans import EXAMPLES, example, simple, small
from rehearsal.tools import PWSH, on_every_tool
from support import FLEET, refusal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT_TIMEOUT = 3


@pytest.mark.slow
@on_every_tool
def test_a_script_only_prints_until_told_reports_a_failure_and_carries_on(rehearse, tool):
    rehearsal = rehearse(tool, example(tool))
    before = rehearsal.fleet
    code, printed = rehearsal.run()
    assert (code, printed.count("wave "), rehearsal.fleet) == (0, rehearsal.moved, before)
    assert "$(touch hacked)" in printed
    code, printed = rehearsal.apply(trouble=["", "fail"])
    assert (code, rehearsal.cordoned()) == (1, set()), printed
    code, printed = rehearsal.apply()
    assert (code, rehearsal.astray()) == (0, []), printed
    assert rehearsal.apply().code == 0
    assert rehearsal.fleet["requests"] == rehearsal.moved + 1


@pytest.mark.slow
@pytest.mark.parametrize("tool", EXAMPLES)
def test_shellcheck_finds_nothing(rehearse, tool):
    script = rehearse(tool, simple(tool)).script
    subprocess.run([Path(sys.executable).with_name("shellcheck"), script], check=True)


@pytest.mark.slow
@on_every_tool
def test_a_move_that_never_arrives_is_reported(rehearse, tool):
    rehearsal = rehearse(tool, simple(tool))
    code, printed = rehearsal.apply(trouble=["stall"], timeout=SHORT_TIMEOUT)
    assert (code, rehearsal.cordoned()) == (1, set())
    assert "did not arrive" in printed or "not replaced by a ready pod" in printed


@pytest.mark.slow
@on_every_tool
def test_the_timeout_bounds_a_request_that_hangs(rehearse, tool):
    rehearsal = rehearse(tool, simple(tool))
    code, printed = rehearsal.apply(trouble=["hang"], timeout=SHORT_TIMEOUT)
    assert (code, rehearsal.cordoned()) == (1, set())
    assert f"within {SHORT_TIMEOUT} s" in printed


@pytest.mark.slow
@pytest.mark.parametrize("tool", ["govc", PWSH])
def test_the_timeout_bounds_a_question_that_hangs(rehearse, tool):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change(is_hung=True)
    code, printed = rehearsal.apply(timeout=SHORT_TIMEOUT)
    assert code == 1
    assert f"did not answer within {SHORT_TIMEOUT} s" in printed


@on_every_tool
@pytest.mark.parametrize("state", ["cordoned", "offline"])
def test_nothing_is_changed_if_a_target_is_closed(rehearse, tool, state):
    rehearsal = rehearse(tool, simple(tool))
    rehearsal.change(hosts=rehearsal.fleet["hosts"] | {rehearsal.astray()[-1]["planned"]: state})
    before = rehearsal.fleet
    assert (rehearsal.apply().code, rehearsal.fleet) == (1, before)


def test_tables_of_no_platform_get_no_script(tmp_path):
    assert "no platform" in refusal("plan", FLEET, "new.csv", "--script", tmp_path / "moves.sh")
