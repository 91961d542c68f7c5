"""A file that is read in parts has the cells and the rows' numbers of one that is read whole."""

import gzip
import random

import pytest

from machreassign.formats import long_sheet, long_text, tidy_rows
from machreassign.formats.sheet import Sheet

ODD_ROWS = ["", ",,", "# note,,", "a,b", " a , b ,c", '"a,\nb","c ",d', "é,'=1,c", "a,b,c,", "a,,"]
ODD_ROWS += ['"a,b",c', '"","",""', '"a""b",c,d', '",",b,c', '"a"b,c,d', "a\t,b,c", "a,b\rc,d"]


@pytest.mark.parametrize("seed", range(60))
def test_parts_agree_with_the_whole(seed, monkeypatch, tmp_path):
    monkeypatch.setattr(long_text, "FIRST_LETTERS", 20)
    monkeypatch.setattr(long_text, "PIECE_LETTERS", 30)
    chance = random.Random(seed)
    usual = chance.choice(["{},x y,z", '"{}","x y",""', '{},"x,y",z'])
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
    assert [part.row(row) for part in parts for row in range(len(part.row_numbers()))] == [
        row[:3] for row in whole.rows
    ]


@pytest.mark.parametrize("hash_bits", [1, 16])
def test_rows_have_the_same_number_only_if_their_cells_are_the_same(hash_bits, monkeypatch):
    monkeypatch.setattr(long_text, "FIRST_LETTERS", 1)
    monkeypatch.setattr(tidy_rows, "HASH_BITS", hash_bits)
    chance = random.Random(0)
    names = ["", *("a" * size + end for size in range(20) for end in ("a", "b", "ba"))]
    rows = [(chance.choice(names), chance.choice(names[:3]), "") for _ in range(2000)]
    text = "one,two,three\n" + "".join(f"{one},1,{three}\n" for one, three, _ in rows)
    _, part = long_sheet.parts_of("file", text, ["one"])
    keys = long_sheet.Numbering()
    numbers = part.numbered(["one", "three", "absent"], keys)
    assert part.tidy
    assert list(keys) == list(dict.fromkeys(rows))
    assert [list(keys)[number] for number in numbers] == rows
