"""`machreassign audit`"""

import shlex
from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.cli.outputs import beside, optional_output
from machreassign.cli.printing import WARNED, print_answer, print_json, public
from machreassign.fleet.capacity.audit import run_audit
from machreassign.fleet.platforms.scripts.templates import bash_word
from machreassign.formats.files import STDIN

EXAMPLES = """
machreassign audit cluster.json
machreassign audit RVTools.xlsx --fit cpu=4,memory=16Gi --report audit.html
machreassign audit fleet --down node-2 --json
"""
REPEATED_VALUES = ("load", "prices", "max_moves", "survive", "risk")
REPEATED_LISTS = ("usage", "unhold", "hold", "pin", "drain", "cordon", "down", "only")
REPEATED_SWITCHES = ("live", "retire")
"""The options that a suggested command repeats: those with one value, several and none."""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    parser.add_argument(
        "--fit", metavar="cpu=4,memory=16Gi", help="count how many more of this size fit"
    )
    parser.add_argument(
        "--report", type=flags.target, metavar="FILE.html", help="also write a report"
    )
    flags.max_evaluations(parser)
    flags.seed(parser)
    flags.threads(parser)
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    report = optional_output(options.report, "HTML", keep=input_files(options))
    instance = read_instance(options)
    found = run_audit(
        instance,
        fit=options.fit,
        report=report,
        rules=read_rules(options, instance),
        max_evaluations=options.max_evaluations,
        seed=options.seed,
        threads=options.threads,
        arguments=" ".join(map(_shell_word, _repeated_arguments(options))),
        warned=tuple(WARNED),
    )
    with beside(report):
        if options.json:
            print_json(public(found))
        else:
            print_answer(str(found))
    return 0 if found else 1


def _repeated_arguments(options: Namespace) -> list[str]:
    """The instance and the rules, as a command that mends a finding has to repeat them."""
    words = [_path_argument(path) for path in options.paths]
    for name in REPEATED_VALUES:
        if (value := getattr(options, name)) is not None:
            words += _flag(name, str(value))
    for name in REPEATED_LISTS:
        for value in getattr(options, name):
            words += _flag(name, value)
    if options.overcommit:
        ratios = [f"{resource}={ratio:g}" for resource, ratio in options.overcommit.items()]
        words += ["--overcommit", ",".join(ratios)]
    words += [f"--{name}" for name in REPEATED_SWITCHES if getattr(options, name)]
    return words


def _path_argument(path: str) -> str:
    if path == STDIN:
        return "-"
    return f"./{path}" if path.startswith("-") else path


def _flag(name: str, value: str) -> list[str]:
    """A value that begins with a dash would be taken for a flag of its own."""
    flag = f"--{name.replace('_', '-')}"
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def _shell_word(word: str) -> str:
    return shlex.quote(word) if word.isprintable() else bash_word(word)
