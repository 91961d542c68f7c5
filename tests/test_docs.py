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


def blocks(page, languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, RUNNERS)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "instances").symlink_to(INSTANCES)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in blocks(page, RUNNERS):
        done = subprocess.run(
            [*RUNNERS[language], code],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr


def test_the_example_settings_are_read(fleet):
    ((_, settings),) = blocks(ROOT / "docs/tables.md", ["toml"])
    (fleet / "settings.toml").write_text(settings)
    assert mr.Instance.read_tables(fleet).transient.tolist() == [False, True, False]


def test_every_link_between_pages_leads_somewhere():
    links = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for link in links if not link.exists()] == []


@pytest.mark.parametrize("name", ["example", "loose", "tight"])
def test_a_bundled_instance_has_its_listed_costs(name):
    instance = mr.Instance.read(INSTANCES / name / "model.txt", INSTANCES / name / "assignment.txt")
    best = mr.solve(
        instance, start=read_solution(instance, INSTANCES / name / "best.txt"), max_evaluations=0
    )
    bound = aggregate_bound(instance)
    costs = f"| {best.initial_cost.total:,} | {bound.total:,} | {best.cost.total:,} |"
    assert costs in (INSTANCES / "README.md").read_text()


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
