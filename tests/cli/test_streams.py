"""Standard streams, help, and systems without POSIX."""

import os
import shlex
import subprocess
import sys
from argparse import Namespace

import pytest

from machreassign.cli.parser import COMMANDS, parse
from support import EXAMPLE, PATIENCE, command

QUICK = ("--max-evaluations", 200_000)
WITHOUT_POSIX = """
import os, signal, sys
import jinja2, numpy, rich.console
for name in ("fcntl", "resource", "pwd", "grp", "termios", "pty"):
    sys.modules[name] = None
for name in ("fork", "getuid", "killpg", "sched_getaffinity", "sched_setaffinity", "wait4"):
    delattr(os, name)
for name in ("SIGPIPE", "SIGKILL", "SIGHUP", "pthread_sigmask"):
    delattr(signal, name)
from machreassign.cli import run
run()
"""


@pytest.mark.parametrize("closed", [[1], [2], [0, 1, 2]])
def test_closed_streams_lose_no_run(tmp_path, closed):
    def close():
        for descriptor in closed:
            os.close(descriptor)

    done = command("solve", *EXAMPLE, "-o", tmp_path / "new", *QUICK, preexec_fn=close)
    assert (done.returncode, (tmp_path / "new").read_text()) == (0, "0 2 1\n")


def test_a_dash_is_a_standard_stream(tmp_path):
    solution = command("solve", *EXAMPLE, "-o", "-", *QUICK, cwd=tmp_path).stdout
    assert solution == "0 2 1\n"
    for name, start in (("plan", "wave,process"), ("report", "<!")):
        done = command(name, *EXAMPLE, "-", "-o", "-", input=solution, cwd=tmp_path)
        assert done.stdout.startswith(start)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_parse(name):
    examples = command(name, "--help").stdout.partition("examples:")[2].strip().splitlines()
    assert examples
    assert {parse(shlex.split(line)[1:], Namespace()).command for line in examples} == {name}


def test_an_operators_commands_need_no_posix(fleet, tmp_path):
    for words in (
        ("solve", fleet, "-o", "new.csv", *QUICK),
        ("check", fleet, "new.csv"),
        ("plan", fleet, "new.csv", "-o", "plan.csv"),
        ("report", fleet, "new.csv", "-o", "report.html"),
    ):
        program = [sys.executable, "-c", WITHOUT_POSIX, *map(str, words)]
        done = subprocess.run(program, cwd=tmp_path, capture_output=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
