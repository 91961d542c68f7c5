"""An import's notes keep their kinds, wherever the instance is stored."""

import pickle
import re
from pathlib import Path

import pytest

import machreassign as mr
from machreassign.fleet.facts import Note, NoteKind, facts_of
from machreassign.fleet.facts.notes import notes_in
from machreassign.fleet.facts.stored import with_pickled_facts
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.model.labels import Labels

EXPORT = Path(__file__).parents[3] / "instances/exports/resources.json"


def imported_to(folder, **options):
    imported = import_fleet([EXPORT], None, **options)
    imported.write(folder)
    return facts_of(imported.instance).notes


def test_tables_and_pickles_keep_the_kinds(tmp_path):
    notes = imported_to(tmp_path, prices="cores")
    assert {note.kind for note in notes} == set(NoteKind)
    instance = mr.Instance.read_tables(tmp_path)
    assert facts_of(instance).notes == notes
    assert facts_of(pickle.loads(pickle.dumps(instance))).notes == notes
    assert facts_of(instance).has_prices


def test_a_kind_does_not_depend_on_the_wording(tmp_path):
    imported_to(tmp_path)
    with (tmp_path / "settings.toml").open("a") as settings:
        settings.write("# Note: The running cost is in doubt.\n# Note (unchecked): Licences.\n")
    facts = facts_of(mr.Instance.read_tables(tmp_path))
    assert not facts.has_prices
    assert facts.notes[-1] == Note("Licences.", NoteKind.UNCHECKED)


def test_the_notes_of_release_0_2_get_their_kinds(tmp_path):
    notes = imported_to(tmp_path, prices="cores")
    settings = tmp_path / "settings.toml"
    without_kinds = re.sub(r"# Note \(\w+\)", "# Note", settings.read_text())
    settings.write_text(re.sub(r"invented_pools = \[[^]]*\]", "", without_kinds))
    assert facts_of(mr.Instance.read_tables(tmp_path)).notes == notes
    texts = [note.text for note in notes]
    assert with_pickled_facts(Labels(), "proxmox", {}, texts).attachment.notes == notes


@pytest.mark.parametrize("kind", NoteKind)
def test_a_note_stays_on_its_line(kind):
    comment = Note("a\nquorum = 9", kind).as_comment()
    assert notes_in(comment.split("\n")) == (Note("a quorum = 9", kind),)
