"""Running a script beside its stand-in, and changing the fleet under it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from rehearsal.plans import script_name
from support import PATIENCE

HERE = Path(__file__).parent


class Outcome(NamedTuple):
    code: int
    printed: str


class Rehearsal:
    """A script in a folder with the stand-in for its tool."""

    def __init__(self, folder, tool, planned):
        self.folder = folder
        self.script = folder / script_name(tool)
        self.script.write_text(planned.script)
        (folder / "fleet.json").write_text(planned.fleet)
        self.moved = len(self.astray())
        if tool == "pwsh":
            self.program = ["pwsh", "-NoProfile", HERE / "stand_in.ps1"]
        else:
            self.program = ["bash", self.script]
            stand_in = f'#!/bin/sh\nexec "{sys.executable}" -S "{HERE}/stand_in.py" {tool} "$@"\n'
            (folder / tool).write_text(stand_in)
            (folder / tool).chmod(0o755)

    @property
    def fleet(self):
        return json.loads((self.folder / "fleet.json").read_text())

    def change(self, **fields):
        (self.folder / "fleet.json").write_text(json.dumps(self.fleet | fields))

    def change_guest(self, number, **fields):
        guests = self.fleet["guests"]
        guests[number] |= fields
        self.change(guests=guests)

    def change_meanwhile(self, number, **fields):
        self.change(meanwhile={self.fleet["guests"][number]["id"]: fields})

    def places(self):
        return "".join(guest["host"] for guest in self.fleet["guests"])

    def astray(self):
        return [guest for guest in self.fleet["guests"] if guest["host"] != guest["planned"]]

    def cordoned(self):
        return {host for host, state in self.fleet["hosts"].items() if state != "open"}

    def start(self, *words, timeout=PATIENCE, **more_settings):
        settings = {
            "PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}",
            "FLEET": str(self.folder / "fleet.json"),
            "SCRIPT": str(self.script),
            "TIMEOUT": str(timeout),
            "POLL": "0.05",
            "GOVC_URL": "127.0.0.1",
            "GOVC_DATASTORE": "elsewhere",
            "GOVC_FOLDER": "elsewhere",
        }
        return subprocess.Popen(
            [*self.program, *words],
            cwd=self.folder,
            env=os.environ | settings | more_settings,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell that runs the tests in the background has them ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *words, **options):
        process = self.start(*words, **options)
        try:
            printed, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
        assert not (self.folder / "hacked").exists()
        assert "Traceback" not in printed
        assert process.returncode == 0 or "Done" not in printed
        return Outcome(process.returncode, printed)

    def apply(self, *words, trouble=(), **options):
        self.change(trouble=list(trouble))
        return self.run("--apply", *words, **options)
