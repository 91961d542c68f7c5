"""What the tests of the releases share."""

import csv
import json
import os
from pathlib import Path

from support import command


class Release:
    """The folder that one release wrote, with its record of its interface and of the meanings."""

    def __init__(self, commit):
        self.commit = commit
        self.folder = Path(__file__).with_name("stored") / commit
        self.interface = json.loads((self.folder / "interface.json").read_text())
        self.meaning = json.loads((self.folder / "meaning.json").read_text())

    def run(self, *words, output=None, kubeconfig=os.devnull):
        """Run today's command among the stored files. The word OUT stands for `output`."""
        words = [output if word == "OUT" else word for word in words]
        return command(*words, cwd=self.folder, env=os.environ | {"KUBECONFIG": str(kubeconfig)})


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))
