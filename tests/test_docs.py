"""The examples in the README and the docs, run as a reader would, and the stored solutions."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import machreassign as mr
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.proofs import verify
from machreassign.formats.encoding import read_text
from machreassign.formats.solution import read_solution
from machreassign.model.rules import Limits
from support import INSTANCES, PATIENCE, ROOT, needs_challenge, official

PAGES = [ROOT / "README.md", INSTANCES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
LINES = r"((?:(?!```).*\n)*)"
EXAMPLE = re.compile(rf"^```(sh|python)\n{LINES}```\n(?:\n```text\n{LINES}```)?", re.M)


def blocks(page, languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(), re.M | re.S)


def examples(page):
    """Each block that runs, with the output that a text block right after it shows."""
    return EXAMPLE.findall(page.read_text())


def is_shown_by(shown, output):
    """A line of three dots stands for any number of lines."""
    lines = [r"(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines()]
    return re.fullmatch("".join(lines), output) is not None


def test_shown_output_must_match_but_for_the_dots():
    assert is_shown_by("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not is_shown_by("a\n...\nc\n", "a\nb\nc\nd\n")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    (tmp_path / "instances").symlink_to(INSTANCES)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code, shown in examples(page):
        done = subprocess.run(
            [*RUNNERS[language], code],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr
        assert not shown or is_shown_by(shown, done.stdout), done.stdout


def test_the_example_settings_are_read(fleet):
    ((_, settings),) = blocks(ROOT / "docs/tables.md", ["toml"])
    (fleet / "settings.toml").write_text(settings)
    assert mr.Instance.read_tables(fleet).transient.tolist() == [False, True, False]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_page_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), (file, anchor)


@pytest.mark.parametrize("name", ["example", "loose", "tight"])
def test_a_bundled_instance_has_its_listed_costs(name):
    instance = mr.Instance.read(INSTANCES / name / "model.txt", INSTANCES / name / "assignment.txt")
    best = mr.solve(
        instance, start=read_solution(instance, INSTANCES / name / "best.txt"), max_evaluations=0
    )
    bound = aggregate_bound(instance)
    costs = f"| {best.initial_cost.total:,} | {bound.total:,} | {best.cost.total:,} |"
    assert costs in (INSTANCES / "README.md").read_text()


@pytest.mark.slow
@needs_challenge
def test_our_best_solutions_have_their_listed_costs():
    rows = list(csv.DictReader((INSTANCES / "best/costs.csv").read_text().splitlines()))
    assert len(rows) == 20
    for row in rows:
        instance = official(row["instance"])
        verdict = mr.check(
            instance, read_solution(instance, INSTANCES / f"best/{row['instance']}.txt.gz")
        )
        assert (verdict.valid, verdict.cost.total) == (True, int(row["cost"]))
        certificate = json.loads(read_text(INSTANCES / f"best/{row['instance']}.bound.json.gz"))
        listed = f" {verify(Limits.of(instance, None), certificate):,} |"
        assert listed in (ROOT / "docs/bounds.md").read_text()
