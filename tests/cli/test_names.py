"""A name stays text in whatever a command prints."""

import subprocess

import pytest

from support import PROGRAM, command, tables

FORGED = "$ forged"
QUICK = "--max-evaluations", 2000, "--threads", 1


@pytest.fixture
def odd_fleet(tmp_path):
    machines = f'-a,8,one\x1b[1m\n"b\n{FORGED}",8,one\x1b[1m\nc,8,\nd,8,\n'
    tables(
        tmp_path,
        machines=f"machine,cpu,pools\n{machines}",
        processes=f'process,machine,cpu\np,c,1\nq,c,1\n"r\x1b[2J\n{FORGED}",,100\n',
        rules=f'rule,kind,members,limit\n"apart\n{FORGED}",at_most,p;q,1\n',
    )
    return tmp_path


@pytest.mark.parametrize(
    "words",
    [
        ["info"],
        ["audit", *QUICK],
        ["solve", "-o", "new.csv", "--goal", "pack", *QUICK],
        ["solve", "-o", "new.csv", "--pin", "p,q", "--drain", "c", *QUICK],
    ],
    ids=["info", "audit", "solve", "error"],
)
def test_no_name_begins_a_line_or_steers_the_terminal(odd_fleet, words):
    done = command(words[0], odd_fleet, *words[1:], cwd=odd_fleet)
    printed = done.stdout + done.stderr
    assert done.returncode in (0, 1), printed
    assert "\x1b" not in printed
    assert not any(line.lstrip().startswith(FORGED) for line in printed.splitlines())


def test_a_suggested_command_runs_whatever_the_names(odd_fleet):
    (odd_fleet / "processes.csv").write_text("process,machine,cpu\np,c,1\nq,c,1\n")
    rules = "--down=-a", "--cordon", f"b\n{FORGED}", "--survive", 0
    audit = command("audit", odd_fleet, *rules, *QUICK)
    suggested = audit.stdout.split("   $ machreassign ")[1].splitlines()[0]
    script = f"{' '.join(PROGRAM)} {suggested} --max-evaluations 2000"
    subprocess.run(["bash", "-c", script], cwd=odd_fleet, check=True, capture_output=True)
    assert ",d,c" in (odd_fleet / "new.csv").read_text()
