"""A file that is read in parts has the cells and the rows' numbers of one that is read whole."""

import random

import pytest

from machreassign.formats import long_sheet
from machreassign.formats.sheet import Sheet

ODD_ROWS = ["", ",,", "# note,,", "a,b", " a , b ,c", '"a,\nb","c ",d', "é,'=1,c", "a,b,c,", "a,,"]


@pytest.mark.parametrize("seed", range(20))
def test_parts_agree_with_the_whole(seed, monkeypatch):
    monkeypatch.setattr(long_sheet, "FIRST_LETTERS", 20)
    monkeypatch.setattr(long_sheet, "PART_LETTERS", 30)
    chance = random.Random(seed)
    rows = [chance.choice(ODD_ROWS) if chance.random() < 0.1 else f"{n},x,y" for n in range(200)]
    text = chance.choice(["\n", "\r\n"]).join(["Title", "one,two,three", *rows])
    whole = Sheet.parse("file", text, ["one"])
    parts = list(long_sheet.parts_of("file", text, ["one"]))
    assert [row for part in parts for row in part.sheet.row_numbers] == whole.row_numbers
    for column in whole.columns:
        assert [cell for part in parts for cell in part.cells(column)] == whole.cells(column)
