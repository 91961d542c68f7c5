"""An import's doubts, and the machines that restart nothing, are the same in every stored form."""

import pickle

import numpy as np
import pytest

from machreassign import InputError, Instance
from machreassign.fleet.facts import VMWARE, MachineFacts, facts_of
from machreassign.fleet.facts.doubts import Doubt
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.fleet.platforms.inventory import Inventory, Machine, Workload
from machreassign.model.parts import part_of

DOUBTS = (
    Doubt(("survives", "free"), 'A "quoted" \\ disk of zoë is unseen.', ("b",)),
    Doubt(("price",), "No prices."),
)


@pytest.fixture
def imported():
    inventory = Inventory(VMWARE, {}, frozenset())
    size = {"cpu": 8000, "memory": 8 << 30}
    inventory.machines += [
        Machine("a", dict(size)),
        Machine("b", dict(size), facts=MachineFacts(no_restart="HA is switched off")),
    ]
    inventory.workloads.append(Workload("vm", 0, {"cpu": 1000, "memory": 1 << 30}))
    inventory.doubt(DOUBTS[0].limits, DOUBTS[0].message, machines=0b10)
    inventory.doubt(DOUBTS[1].limits, DOUBTS[1].message)
    return ImportedFleet(inventory, "export", ImportOptions())


def test_every_stored_form_keeps_them(imported, tmp_path):
    imported.write(tmp_path / "imported")
    imported.instance.write_tables(tmp_path / "written")
    for instance in (
        imported.instance,
        Instance.read_tables(tmp_path / "imported"),
        Instance.read_tables(tmp_path / "written"),
        pickle.loads(pickle.dumps(imported.instance)),
        part_of(imported.instance, np.array([0, 1]), np.array([0]), np.array([0])),
    ):
        facts = facts_of(instance)
        assert facts.all_doubts == DOUBTS
        assert [machine.no_restart for machine in facts.machines] == ["", "HA is switched off"]


def test_a_note_on_what_was_not_checked_is_a_doubt(imported, tmp_path):
    imported.write(tmp_path / "fleet")
    with (tmp_path / "fleet/settings.toml").open("a") as settings:
        settings.write("# Note (unchecked): Not checked: DRS rules.\n")
    doubt = facts_of(Instance.read_tables(tmp_path / "fleet")).all_doubts[-1]
    assert doubt == Doubt(("survives", "free", "fit"), "Not checked: DRS rules.")


def test_an_unknown_verdict_is_refused(imported, tmp_path):
    imported.write(tmp_path / "fleet")
    settings = tmp_path / "fleet/settings.toml"
    settings.write_bytes(settings.read_bytes().replace(b'["price"]', b'["cheap"]'))
    with pytest.raises(InputError, match="limits: expected some of survives"):
        Instance.read_tables(tmp_path / "fleet")
