"""Runs `apply` under seeded schedules of faults: `python benchmarks/apply_faults.py SEED...`.

It starts a control plane of its own on loopback, as the tests do, and needs the same programs. It
prints each schedule with its violations and then the totals, and exits with 1 if there was any.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from control_plane import ControlPlane
from fault_injection.promises import violations
from fault_injection.schedule import Schedule
from fault_injection.trial import Trial
from support import PROGRAM


def read_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="+", type=int, metavar="SEED")
    parser.add_argument("--program", help="another machreassign to try, such as a release")
    parser.add_argument("--logs", type=Path, help="a folder for the account of each schedule")
    return parser.parse_args()


def play(plane, seed, options):
    """Returns what this schedule adds to the totals."""
    schedule = Schedule.of(seed)
    program = [options.program] if options.program else PROGRAM
    with tempfile.TemporaryDirectory() as folder:
        evidence = Trial(plane, schedule, program, Path(folder)).play()
    found = violations(evidence)
    lines = [str(schedule), *(f"  {each.check}: {each.description}" for each in found)]
    print("\n".join(lines), flush=True)
    if options.logs:
        options.logs.mkdir(parents=True, exist_ok=True)
        (options.logs / f"{seed}.txt").write_text("\n".join([*lines, *evidence.log]))
    return {
        "Schedules": 1,
        "Faults injected": len(evidence.injected),
        "Commands": len(evidence.runs),
        "Evictions": len(evidence.evictions),
        "Schedules with a violation": int(bool(found)),
        **{f'Schedules that break "{each.promise}"': 1 for each in found},
    }


def main():
    options = read_options()
    totals = Counter()
    with tempfile.TemporaryDirectory() as folder:
        plane = ControlPlane(Path(folder))
        try:
            plane.start()
            for seed in options.seeds:
                totals.update(play(plane, seed, options))
        finally:
            plane.stop()
    for title, count in totals.items():
        print(f"{title}: {count}")
    return 1 if totals["Schedules with a violation"] else 0


if __name__ == "__main__":
    sys.exit(main())
