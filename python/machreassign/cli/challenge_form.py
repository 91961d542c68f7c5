"""The command line that the challenge prescribes, which is `solve` under other flags."""

from argparse import Namespace
from collections.abc import Callable

from machreassign.cli import flags, head_start
from machreassign.cli.flags import NAME, Parser

SECONDS = 300
USAGE = f"{NAME} -t SECONDS -p MODEL -i ORIGINAL -o NEW [-s SEED] [-name]"


def parse(words: list[str], solve: Callable[[], Parser], given: Namespace) -> Namespace:
    """Adds the flags to `given`. `solve` is slow, as it imports that command."""
    parser = Parser(prog=NAME, usage=USAGE, allow_abbrev=False)
    flags.time_limit(parser, SECONDS, "%(default)s")
    flags.seed(parser)
    for flag, name in (("-p", "model"), ("-i", "original"), ("-o", "output")):
        parser.add_argument(flag, dest=name, required=words != ["-name"])
    parser.add_argument("-name", action="store_true", help="print the solver's name")
    parser.parse_args(words, given)
    if given.name:
        print(NAME, flush=True)
    if given.model is None:
        parser.exit()
    given.paths = [flags.source(given.model), flags.source(given.original)]
    given.output = flags.target(given.output)
    given.head_start = head_start.begin(given)
    options = solve().parse_args(["--quiet", f"--output={given.output}", "--", "MODEL"])
    vars(options).update(vars(given))
    return options
