"""`machreassign import`"""

from argparse import Action, ArgumentParser, Namespace

from machreassign import host
from machreassign.cli import flags
from machreassign.cli.printing import print_json
from machreassign.fleet.platforms import FORMATS
from machreassign.fleet.platforms.proxmox import gather_script
from machreassign.fleet.platforms.reader import read_draft

EXAMPLES = """
machreassign import cluster.json -o fleet
machreassign import resources.json rules.json -o fleet --format proxmox
machreassign import RVTools.xlsx -o fleet --json
"""


class PrintScript(Action):
    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        print(gather_script(), end="")
        parser.exit()


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        type=flags.source,
        metavar="EXPORT",
        help="files or a folder; - is standard input",
    )
    flags.folder(parser, "the tables")
    parser.add_argument(
        "--format", choices=sorted(FORMATS.values()), help="default: by the content"
    )
    flags.export(parser)
    parser.add_argument(
        "--proxmox-script",
        action=PrintScript,
        nargs=0,
        help="print a read-only script that gathers a full export of Proxmox VE",
    )
    flags.json(parser)


@host.without_collection()
def main(options: Namespace) -> int:
    draft = read_draft(options.paths, options.format, **flags.of_export(options))
    draft.write(options.output)
    workloads = draft.inventory.workloads
    counts = {
        "machines": len(draft.inventory.machines),
        "processes": len(workloads),
        "daemons": sum(it.is_daemon for it in workloads),
        "unplaced": sum(it.machine < 0 for it in workloads),
    }
    notes = [note.text for note in draft.notes()]
    if options.json:
        print_json({"format": FORMATS[draft.inventory.platform], **counts, "notes": notes})
    else:
        took = ", ".join(f"{name}: {count:,}" for name, count in counts.items())
        print(
            f"Imported from {FORMATS[draft.inventory.platform]}. {took.capitalize()}.",
            *notes,
            sep="\n",
        )
        print(f"Wrote the tables to {options.output}. Read settings.toml there before you solve.")
    return 0
