"""What the model's own methods call to read and write. See `model/storage.py`."""

from machreassign.formats.challenge import read_instance as read_challenge
from machreassign.formats.challenge import write_instance as write_challenge
from machreassign.formats.solution import write_solution
from machreassign.formats.tables.reader import read as read_tables
from machreassign.formats.tables.writer import write as write_tables

__all__ = ["read_challenge", "read_tables", "write_challenge", "write_solution", "write_tables"]
