"""`machreassign generate`"""

from argparse import Namespace

from machreassign.errors import InputError
from machreassign.formats.files import make_folder
from machreassign.formats.tables.names import FILES
from machreassign.generator import generate


def main(options: Namespace) -> int:
    instance = generate(
        processes=options.processes,
        machines=options.machines,
        resources=options.resources,
        seed=options.seed,
        tight=options.tight,
    )
    folder = make_folder(options.output)
    paths = [
        folder / name for name in (FILES if options.tables else ("model.txt", "assignment.txt"))
    ]
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: exists already; remove it or choose another folder")
    if options.tables:
        instance.write_tables(folder)
    else:
        instance.write(*paths)
    print(f"Wrote {', '.join(str(path) for path in paths if path.exists())}")
    return 0
