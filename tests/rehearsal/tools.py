"""Marks that repeat a test for several platforms' tools."""

import shutil

import pytest

PWSH = pytest.param(
    "pwsh",
    marks=[
        pytest.mark.slow,
        pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell"),
    ],
)
on_every_tool = pytest.mark.parametrize("tool", ["kubectl", "pvesh", "govc", PWSH])
on_virtual_machines = pytest.mark.parametrize("tool", ["pvesh", "govc", PWSH])
# The scripts for pvesh and govc share the code that orders the moves.
in_both_languages = pytest.mark.parametrize("tool", ["pvesh", PWSH])
