"""`machreassign generate`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from machreassign.cli import flags
from machreassign.formats.challenge import assignment_text, model_text
from machreassign.formats.folders import write_folder
from machreassign.formats.tables import writer
from machreassign.formats.tables.names import FILES
from machreassign.model.generator import generate

EXAMPLES = """
machreassign generate --processes 1000 --machines 100 --tight -o made
machreassign generate --processes 60 --machines 8 --tables -o made
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--processes", type=flags.whole(0), required=True, metavar="N")
    parser.add_argument("--machines", type=flags.whole(1), required=True, metavar="N")
    parser.add_argument(
        "--resources", type=flags.whole(1), default=3, metavar="N", help="default: 3"
    )
    parser.add_argument("--tight", action="store_true", help="little room, and giant processes")
    flags.goal(parser, "with any but relieve, an operator's fleet, as tables")
    flags.seed(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=flags.on_disk,
        metavar="FOLDER",
        help="where to write model.txt and assignment.txt",
    )
    parser.add_argument("--tables", action="store_true", help="write tables instead")


def main(options: Namespace) -> int:
    instance = generate(
        processes=options.processes,
        machines=options.machines,
        resources=options.resources,
        seed=options.seed,
        tight=options.tight,
        goal=options.goal or "relieve",
    )
    options.tables |= instance.goal != "relieve"
    if options.tables:
        writer.write(instance, options.output, may_replace=False)
    else:
        files = {
            "model.txt": model_text(instance),
            "assignment.txt": assignment_text(instance.assignment),
        }
        write_folder(options.output, files, list(files), may_replace=False)
    paths = [Path(options.output, name) for name in (FILES if options.tables else files)]
    print(f"Wrote {', '.join(str(path) for path in paths if path.exists())}")
    return 0
