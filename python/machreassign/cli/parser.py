"""The commands and their flags."""

import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import NoReturn

from machreassign import __version__

NAME = "machreassign"
CHALLENGE_SECONDS = 300
CHALLENGE_FORM = f"{NAME} -t SECONDS -p MODEL -i ORIGINAL -o NEW [-s SEED] [-name]"
INSTANCE = "INSTANCE is MODEL ORIGINAL (the challenge's files) or one FOLDER of tables."


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def parse(words: list[str]) -> Namespace:
    if words and re.match(r"-[tpios]|-name", words[0]):
        return _parse_challenge_form(words)
    parser = Parser(
        prog=NAME,
        usage=f"{NAME} COMMAND ...\n       {CHALLENGE_FORM}",
        description="Moves processes between machines to relieve a fleet.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{NAME} {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", prog=NAME, title="commands")
    commands = {}
    for name, (summary, add_flags) in COMMANDS.items():
        commands[name] = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        commands[name].set_defaults(command=name)
        add_flags(commands[name])
    if words and words[0] in commands:
        return commands[words[0]].parse_intermixed_args(words[1:])
    parser.parse_args(words)
    parser.print_help(sys.stderr)
    raise SystemExit(2)


def _parse_challenge_form(words: list[str]) -> Namespace:
    parser = Parser(prog=NAME, usage=CHALLENGE_FORM, allow_abbrev=False)
    _time_limit(parser, CHALLENGE_SECONDS, "%(default)s")
    _seed(parser)
    for flag, name in (("-p", "model"), ("-i", "original"), ("-o", "output")):
        parser.add_argument(flag, dest=name, required=words != ["-name"])
    parser.add_argument("-name", action="store_true", help="print the solver's name")
    given = parser.parse_args(words)
    if given.name:
        print(NAME, flush=True)
    if given.model is None:
        parser.exit()
    options = parse(["solve", "--quiet", f"--output={given.output}", "--", "MODEL"])
    vars(options).update(
        paths=[given.model, given.original],
        time_limit=given.time_limit,
        seed=given.seed,
        silent=True,
    )
    return options


def _solve(parser: ArgumentParser) -> None:
    _instance(parser)
    _output(parser, "NEW", "where to write the solution")
    _time_limit(parser, None, "1 to 30, by the instance's size")
    _seed(parser)
    _threads(parser)
    parser.add_argument(
        "--max-evaluations",
        type=_whole(0),
        metavar="N",
        help="stop after N evaluations, reproducibly",
    )
    parser.add_argument("--start", metavar="FILE", help="a solution to carry on from")
    _rules(parser)
    parser.add_argument("--report", metavar="FILE.html", help="also write a report")
    _scheduler(parser)
    _json(parser)
    parser.add_argument(
        "--quiet", action="store_true", help="print only warnings, errors and --json"
    )
    parser.set_defaults(silent=False)


def _check(parser: ArgumentParser) -> None:
    _instance(parser, with_solution=True)
    _rules(parser)
    _json(parser)


def _info(parser: ArgumentParser) -> None:
    _instance(parser)
    _json(parser)


def _plan(parser: ArgumentParser) -> None:
    _instance(parser, with_solution=True)
    _output(parser, "PLAN.csv", "where to write the plan")
    parser.add_argument(
        "--per-machine",
        type=_whole(1),
        metavar="N",
        help="the most moves into or out of a machine in a wave (default: no limit)",
    )
    _json(parser)


def _report(parser: ArgumentParser) -> None:
    _instance(parser, with_solution=True)
    _output(parser, "FILE.html", "where to write the report")


def _generate(parser: ArgumentParser) -> None:
    parser.add_argument("--processes", type=_whole(0), required=True, metavar="N")
    parser.add_argument("--machines", type=_whole(1), required=True, metavar="N")
    parser.add_argument("--resources", type=_whole(1), default=3, metavar="N", help="default: 3")
    parser.add_argument("--tight", action="store_true", help="little room, and giant processes")
    _seed(parser)
    _output(parser, "FOLDER", "where to write model.txt and assignment.txt")
    parser.add_argument("--tables", action="store_true", help="write tables instead")


def _fetch(parser: ArgumentParser) -> None:
    parser.add_argument("sets", nargs="*", metavar="SET", help="A or B (default: both)")
    _data(parser)
    parser.add_argument("--mirror", metavar="URL", help="a site with the official one's paths")


def _bench(parser: ArgumentParser) -> None:
    parser.add_argument("selection", nargs="*", metavar="SET|NAME", help="default: A B")
    _data(parser)
    _time_limit(parser, 30, "%(default)s")
    parser.add_argument("--seeds", type=_whole(1), default=1, metavar="N", help="run seeds 1 to N")
    _threads(parser)
    parser.add_argument(
        "--solver",
        action="append",
        metavar="COMMAND",
        help=f"a program that takes the challenge's flags; may be repeated (default: {NAME})",
    )
    _scheduler(parser)
    parser.add_argument(
        "-o",
        "--output",
        default="results.csv",
        metavar="RESULTS.csv",
        help="the file to append to and resume from (default: %(default)s)",
    )
    parser.add_argument("--keep", metavar="FOLDER", help="save each valid solution there")


COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None]]] = {
    "solve": ("find a cheaper assignment", _solve),
    "check": ("list a solution's violations and costs", _check),
    "info": ("describe an instance", _info),
    "plan": ("order a solution's moves into safe waves", _plan),
    "report": ("write an HTML report on a solution", _report),
    "generate": ("make a random instance", _generate),
    "fetch": ("download the official sets A and B", _fetch),
    "bench": ("run solvers on instances and score them", _bench),
}


def _instance(parser: ArgumentParser, *, with_solution: bool = False) -> None:
    parser.add_argument("paths", nargs="+", metavar="INSTANCE", help=INSTANCE)
    if with_solution:
        parser.add_argument("solution", metavar="NEW", help="the solution")


def _output(parser: ArgumentParser, metavar: str, description: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=description)


def _time_limit(parser: ArgumentParser, default: float | None, described: str) -> None:
    parser.add_argument(
        "-t",
        "--time-limit",
        type=_seconds,
        default=default,
        metavar="SECONDS",
        help=f"wall time of a whole run (default: {described})",
    )


def _seed(parser: ArgumentParser) -> None:
    parser.add_argument("-s", "--seed", type=_whole(0), default=1, help="default: %(default)s")


def _threads(parser: ArgumentParser) -> None:
    parser.add_argument("--threads", type=_whole(1), metavar="N", help="default: every core")


def _rules(parser: ArgumentParser) -> None:
    parser.add_argument("--max-moves", type=_whole(0), metavar="N", help="move at most N processes")
    parser.add_argument(
        "--pin", action="append", default=[], metavar="P,P,...", help="processes that never move"
    )
    parser.add_argument(
        "--drain", action="append", default=[], metavar="M,M,...", help="machines that end empty"
    )


def _scheduler(parser: ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _data(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--data", metavar="FOLDER", help="default: $MACHREASSIGN_DATA, then the user's cache folder"
    )


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,20}", text) or int(text) < least:
            raise ArgumentTypeError(f"expected a whole number, {least} or more; found {text!r}")
        return int(text)

    return convert


def _seconds(text: str) -> float:
    try:
        if 0 <= float(text) < 1e9:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a number of seconds, zero or more; found {text!r}")
