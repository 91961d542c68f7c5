"""`machreassign import`"""

from argparse import Action, ArgumentParser, Namespace

from machreassign import host
from machreassign.cli import flags
from machreassign.cli.printing import print_json
from machreassign.fleet.facts import PLATFORMS
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.proxmox import gather_script
from machreassign.model.lines import one_line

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
    formats = sorted(platform.export_format for platform in PLATFORMS.values())
    parser.add_argument("--format", choices=formats, help="default: by the content")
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
    fleet = import_fleet(options.paths, options.format, **flags.of_export(options))
    fleet.write(options.output)
    export_format = fleet.inventory.platform.export_format
    counts = _counts(fleet.inventory)
    notes = [note.text for note in fleet.notes()]
    notes += dict.fromkeys(doubt.message for doubt in fleet.inventory.doubts)
    if options.json:
        print_json({"format": export_format, **counts, "notes": notes})
        return 0
    tally = ", ".join(f"{name}: {count:,}" for name, count in counts.items())
    print(f"Imported from {export_format}. {tally.capitalize()}.")
    for note in notes:
        print(one_line(note))
    print(f"Wrote the tables to {options.output}. Read settings.toml there before you solve.")
    return 0


def _counts(inventory: Inventory) -> dict[str, int]:
    workloads = inventory.workloads
    return {
        "machines": len(inventory.machines),
        "processes": len(workloads),
        "daemons": sum(workload.is_daemon for workload in workloads),
        "unplaced": sum(workload.machine == NOWHERE for workload in workloads),
    }
