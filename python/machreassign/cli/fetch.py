"""`machreassign fetch`"""

from argparse import ArgumentParser, Namespace

from machreassign.bench.data import data_folder
from machreassign.bench.download import SITE, fetch
from machreassign.cli import flags
from machreassign.cli.printing import note
from machreassign.errors import InputError

SETS = ("A", "B")

EXAMPLES = """
machreassign fetch A --data data
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("sets", nargs="*", metavar="SET", help="A or B (default: both)")
    flags.data(parser)
    parser.add_argument("--mirror", metavar="URL", help="a site with the official one's paths")


def main(options: Namespace) -> int:
    sets = [name.upper() for name in options.sets] or SETS
    for name in sets:
        if name not in SETS:
            raise InputError(f"expected set A or B; found {name!r}")
    folder = data_folder(options.data)
    for name in sets:
        for path, was_downloaded in fetch(name, folder, options.mirror or SITE):
            if was_downloaded:
                note(f"Downloaded {path.name}")
        print(f"Set {name} is in {folder}, and its checksums match.")
    return 0
