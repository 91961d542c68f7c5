"""What is known of a real fleet beyond the solver's model."""

from machreassign.fleet.facts.facts import Facts, MachineFacts, ProcessFacts, StorageDuty, facts_of
from machreassign.fleet.facts.measures import Measure, Quantity, measures_of
from machreassign.fleet.facts.notes import Note, NoteKind
from machreassign.fleet.facts.platform import KUBERNETES, PLATFORMS, PROXMOX, VMWARE, Platform

__all__ = [
    "KUBERNETES",
    "PLATFORMS",
    "PROXMOX",
    "VMWARE",
    "Facts",
    "MachineFacts",
    "Measure",
    "Note",
    "NoteKind",
    "Platform",
    "ProcessFacts",
    "Quantity",
    "StorageDuty",
    "facts_of",
    "measures_of",
]
