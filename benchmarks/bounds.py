"""Verifies the stored solutions and certificates, and prints the table of bounds."""

import json
from pathlib import Path

from common import OFFICIAL, official, show

import machreassign as mr
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.proofs import verify
from machreassign.formats.encoding import read_text
from machreassign.formats.solution import read_solution
from machreassign.model.rules import Limits

BEST = Path(__file__).parent.parent / "instances/best"
PUBLISHED = {
    "a1_2": 777_530_829,
    "a1_3": 583_005_715,
    "a1_4": 242_404_642,
    "a1_5": 727_578_296,
    "a2_1": 120,
    "a2_2": 572_213_976,
    "a2_3": 1_068_028_987,
    "a2_4": 1_680_231_594,
    "a2_5": 307_042_542,
}
"""What Gurobi reached, as published in 2012. For the rest we know only the aggregate bound."""

rows = []
for name in OFFICIAL:
    instance = official(name)
    verdict = mr.check(instance, read_solution(instance, BEST / f"{name}.txt.gz"))
    assert verdict.valid
    proved = verify(
        Limits.of(instance, None), json.loads(read_text(BEST / f"{name}.bound.json.gz"))
    )
    cost, aggregate = verdict.cost.total, aggregate_bound(instance).total
    share = (proved - aggregate) / (cost - aggregate)
    rows.append([name, cost, proved, cost - proved, share, PUBLISHED.get(name, aggregate)])
show(["instance", "best cost", "proved bound", "gap", "share", "best published bound"], rows)
