"""A file that is read in parts has the cells and the rows' numbers of one that is read whole."""

import gzip
import random

import pytest

from machreassign.formats import long_sheet, long_text
from machreassign.formats.sheet import Sheet

ODD_ROWS = ["", ",,", "# note,,", "a,b", " a , b ,c", '"a,\nb","c ",d', "é,'=1,c", "a,b,c,", "a,,"]
ODD_ROWS += ['"a,b",c', '"","",""', '"a""b",c,d', '",",b,c', '"a"b,c,d', "a\t,b,c", "a,b\rc,d"]


@pytest.mark.parametrize("seed", range(60))
def test_parts_agree_with_the_whole(seed, monkeypatch, tmp_path):
    monkeypatch.setattr(long_text, "FIRST_LETTERS", 20)
    monkeypatch.setattr(long_text, "PIECE_LETTERS", 30)
    chance = random.Random(seed)
    usual = chance.choice(["{},x y,z", '"{}","x y",""', '{},"x",z'])
    rows = [
        chance.choice(ODD_ROWS) if chance.random() < 0.1 else usual.format(number)
        for number in range(200)
    ]
    text = chance.choice(["\n", "\r\n"]).join(["Title", "one,two,three", *rows])
    whole = Sheet.parse("file", text, ["one"])
    content = text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (tmp_path / "file").write_bytes(gzip.compress(content) if seed % 5 == 0 else content)
    parts = list(long_sheet.parts_of("file", long_text.LongText(tmp_path / "file"), ["one"]))
    assert [row for part in parts for row in part.row_numbers()] == whole.row_numbers
    for column in whole.columns:
        assert [cell for part in parts for cell in part.cells(column)] == whole.cells(column)
