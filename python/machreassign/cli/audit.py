"""`machreassign audit`"""

import contextlib
import shlex
import sys
from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.cli.printing import WARNED, print_json, public
from machreassign.fleet.capacity.audit import Auditor
from machreassign.formats.files import STDIN, Output

EXAMPLES = """
machreassign audit cluster.json
machreassign audit RVTools.xlsx --fit cpu=4,memory=16Gi --report audit.html
machreassign audit fleet --down node-2 --json
"""
REPEATED = (
    "load",
    "usage",
    "prices",
    "unhold",
    "max_moves",
    "survive",
    "pin",
    "drain",
    "cordon",
    "down",
    "only",
)


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    parser.add_argument(
        "--fit", metavar="cpu=4,memory=16Gi", help="count how many more of this size fit"
    )
    parser.add_argument(
        "--report", type=flags.target, metavar="FILE.html", help="also write a report"
    )
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    kept = input_files(options.paths)
    report = Output(options.report, keep=kept, holds="HTML") if options.report else None
    instance = read_instance(options)
    auditor = Auditor(instance, read_rules(options, instance), _words(options))
    found = auditor.audit(options.fit, report, tuple(WARNED))
    with contextlib.redirect_stdout(sys.stderr if report and report.is_stdout else sys.stdout):
        if options.json:
            print_json(public(found))
        else:
            print(found)
    return 0 if found else 1


def _words(options: Namespace) -> str:
    """The instance and the rules, as a command that mends a finding has to repeat them."""
    words = ["-" if it == STDIN else it for it in options.paths]
    for name in REPEATED:
        given = getattr(options, name)
        for value in given if isinstance(given, list) else [given] * (given is not None):
            words += [f"--{name.replace('_', '-')}", str(value)]
    if options.overcommit:
        words += ["--overcommit", ",".join(f"{it}={by:g}" for it, by in options.overcommit.items())]
    return shlex.join(words + ["--live"] * options.live)
