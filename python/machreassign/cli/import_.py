"""`machreassign import`"""

from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.printing import print_json
from machreassign.formats.exports.reader import FORMATS, read_draft

EXAMPLES = """
machreassign import cluster.json -o fleet
machreassign import resources.json rules.json -o fleet --format proxmox
machreassign import RVTools.xlsx -o fleet --json
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=flags.source,
        metavar="EXPORT",
        help="files or a folder; - is standard input",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=flags.on_disk,
        metavar="FOLDER",
        help="where to write the tables",
    )
    parser.add_argument("--format", choices=FORMATS, help="default: by the content")
    flags.json(parser)


def main(options: Namespace) -> int:
    draft = read_draft(options.paths, options.format)
    draft.write(options.output)
    workloads = draft.fleet.workloads
    counts = {
        "machines": len(draft.fleet.machines),
        "processes": len(workloads),
        "daemons": sum(it.is_daemon for it in workloads),
        "unplaced": sum(it.machine < 0 for it in workloads),
    }
    if options.json:
        print_json({"format": draft.fleet.format, **counts, "notes": draft.notes()})
    else:
        took = ", ".join(f"{name}: {count:,}" for name, count in counts.items())
        print(f"Imported from {draft.fleet.format}. {took.capitalize()}.", *draft.notes(), sep="\n")
        print(f"Wrote the tables to {options.output}. Read settings.toml there before you solve.")
    return 0
