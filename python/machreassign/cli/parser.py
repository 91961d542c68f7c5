"""The list of commands. Each is a module with `EXAMPLES`, `add_flags` and `main`."""

import re
import sys
from argparse import Namespace, RawDescriptionHelpFormatter
from importlib import import_module
from keyword import iskeyword

from machreassign import __version__
from machreassign.cli import challenge_form
from machreassign.cli.flags import NAME, Parser

COMMANDS = {
    "import": "turn a cluster's export into tables",
    "audit": "say what is wrong with a fleet, and how much more fits",
    "solve": "find a better assignment",
    "check": "list a solution's violations and costs",
    "info": "describe an instance",
    "plan": "order a solution's moves into safe waves",
    "apply": "carry out a solution on a running Kubernetes cluster",
    "report": "write an HTML report on a solution",
    "tradeoff": "show what each number of moves buys",
    "size": "choose the cheapest machines from a catalogue",
    "roll": "take machines out for maintenance in the fewest rounds",
    "bound": "prove a lower bound on the cost",
    "export": "write the model as MPS, for a MIP solver",
    "generate": "make a random instance",
    "fetch": "download the official sets A and B",
    "bench": "run solvers on instances and score them",
}
EXAMPLES = """
machreassign audit cluster.json
machreassign solve cluster.json --goal pack -o new.csv --report report.html
machreassign apply cluster.json new.csv --goal pack
machreassign solve fleet -o new.csv --drain node-2
machreassign solve model.txt assignment.txt -o new.txt -t 30
machreassign solve --help
"""


def parse(words: list[str], given: Namespace) -> Namespace:
    """The options in `words`, beside those that are `given`."""
    if words and re.match(r"-[tpios]|-name", words[0]):
        return challenge_form.parse(words, lambda: _command_parser("solve"), given)
    if words and words[0] in COMMANDS:
        return _command_parser(words[0]).parse_intermixed_args(words[1:], given)
    parser = _parser(NAME, "Moves processes between machines to relieve a fleet.", EXAMPLES)
    parser.usage = f"{NAME} COMMAND ...\n       {challenge_form.USAGE}"
    parser.add_argument("--version", action="version", version=f"{NAME} {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", prog=NAME, title="commands")
    for name, summary in COMMANDS.items():
        subparsers.add_parser(name, help=summary)
    parser.parse_args(words)
    parser.print_help(sys.stderr)
    raise SystemExit(2)


def _command_parser(name: str) -> Parser:
    """Only the command that runs is imported, as each import counts against a time limit."""
    module = f"{name}_" if iskeyword(name) else name
    command = import_module(f"{__package__}.{module}")
    parser = _parser(f"{NAME} {name}", COMMANDS[name], command.EXAMPLES)
    parser.set_defaults(command=name, main=command.main)
    command.add_flags(parser)
    return parser


def _parser(name: str, description: str, examples: str) -> Parser:
    return Parser(
        prog=name,
        description=description,
        epilog="examples:" + examples.rstrip().replace("\n", "\n  "),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
