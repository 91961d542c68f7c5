"""The fixture that the tests of the scripts share."""

import json
import os
import signal

import pytest

from rehearsal.running import Rehearsal


@pytest.fixture
def rehearse(tmp_path):
    yield lambda tool, planned: Rehearsal(tmp_path, tool, planned)
    # The scripts end every other tool themselves.
    if (tmp_path / "pvesh").exists():
        for pid in json.loads((tmp_path / "fleet.json").read_text())["hanging"]:
            os.kill(pid, signal.SIGKILL)
