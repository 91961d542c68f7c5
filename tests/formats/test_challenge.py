import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

import machreassign as mr
from support import EXAMPLE, arguments_of, instances

MODEL, ORIGINAL = (path.read_text() for path in EXAMPLE)
SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs and blank lines": lambda text: text.replace(" ", "\t").replace("\n", "\n\n").encode(),
    "one line without an end": lambda text: " ".join(text.split()).encode(),
    "one number a line": lambda text: "\n".join(text.split()).encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "the same in a code page": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "comments": lambda text: ("# 12 machines\n" + text.replace("\n", " # 7\n")).encode(),
    "title": lambda text: f"Fleet of 2026, part 2\n{text}".encode(),
    "title that starts with a number": lambda text: f"2012 challenge\r{text}".encode(),
    "floats": lambda text: " ".join(f"{word}.0" for word in text.split()).encode(),
    "numpy": lambda text: "\n".join(f"{int(word):.18e}" for word in text.split()).encode(),
    "gzip in two members": lambda text: (
        gzip.compress(text[:3].encode()) + gzip.compress(text[3:].encode())
    ),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz of utf-16": lambda text: lzma.compress(text.encode("utf-16")),
}


def read(folder, model=MODEL, original=ORIGINAL):
    paths = folder / "mod èle.txt", folder / "original.txt"
    for path, content in zip(paths, (model, original), strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return mr.Instance.read(*paths)


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them_read_like_the_clean_ones(tmp_path, example, save):
    assert arguments_of(read(tmp_path, save(MODEL), save(ORIGINAL))) == arguments_of(example)


@pytest.mark.parametrize(
    "original",
    [
        "0,3,0",
        "[0, 3, 0]\n",
        "[\n 0,\n 3,\n 0\n]",
        "(0, 3, 0)",
        "[0 3 0]",
        "0;3;0;",
        "machine\n0\n3\n0\n",
    ],
)
def test_an_assignment_may_be_a_list(tmp_path, original):
    assert read(tmp_path, original=original).assignment.tolist() == [0, 3, 0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("", "line 1: expected the number of resources; found an empty file"),
        (MODEL[:60], "line 6: expected .* machine 1.*truncated"),
        (MODEL + "5", "line 19: .*the surplus number 5"),
        (
            MODEL.replace("240", "24O"),
            'line 6: expected the capacity of machine 1, resource 1; found "24O"',
        ),
        (MODEL.replace("240", "-240"), "negative"),
        (MODEL.replace("240", "2.4"), "not a whole number"),
        (MODEL.replace("240", "240.00000000000000000001"), "not a whole number"),
        (MODEL.replace("240", "4294967296"), "above 4294967295"),
        (MODEL.replace("240", "1e300"), "above 4294967295"),
        (MODEL.replace("1000", "1,000"), 'found "1,000"'),
        (MODEL.replace("1 1 0\n", "1 1 2\n"), "line 11: .*service 1, an index below 2; found 2"),
        (MODEL.replace("0 1 20", "0 2 20"), "second resource of balance cost 0, an index below 2"),
        (MODEL.replace("1 100\n0", "2 100\n0"), "transient flag of resource 0, at most 1; found 2"),
        ("1 0 1 4000000000", "number of machines, at most 100000"),
        ("<!DOCTYPE html>\n<h1>404</h1>", "HTML"),
        (b"PK\x03\x04\x00\x00", "binary data"),
        (gzip.compress(MODEL.encode())[:-12], "truncated or damaged"),
        (bz2.compress(MODEL.encode())[:-12], "truncated or damaged"),
        (lzma.compress(MODEL.encode())[:-12], "truncated or damaged"),
    ],
)
def test_a_bad_model_gets_the_file_the_place_and_the_cause(tmp_path, model, message):
    with pytest.raises(mr.InputError, match=f"mod èle.txt.*{message}"):
        read(tmp_path, model=model)


@pytest.mark.parametrize(
    ("original", "message"),
    [
        ("", "expected 3 numbers.*an empty file"),
        ("0 3", "expected 3 numbers.*found 2"),
        ("0\n3\n0\n1\n", "line 4: expected 3 numbers.*found 4"),
        ("0\n9\n0", "line 2: expected the machine of process 1, an index below 4; found 9$"),
        ("1 4 1", "looks 1-based"),
        ("nan\n3\n0", 'process 0; found "nan"'),
        ("0 3 O", 'process 2; found "O"'),
        ("O 3 0", 'none below the title "O 3 0"'),
    ],
)
def test_a_bad_assignment_gets_the_file_the_place_and_the_cause(tmp_path, original, message):
    with pytest.raises(mr.InputError, match=f"original.txt.*{message}"):
        read(tmp_path, original=original)


def test_swapped_and_missing_files_are_named(tmp_path):
    with pytest.raises(mr.InputError, match="swapped"):
        mr.Instance.read(*reversed(EXAMPLE))
    with pytest.raises(mr.InputError, match="nowhere: cannot be read"):
        mr.Instance.read(tmp_path / "nowhere", EXAMPLE[1])


@given(instances(), st.sampled_from(["", ".gz"]))
def test_what_is_written_reads_back(tmp_path, instance, suffix):
    paths = tmp_path / f"model{suffix}", tmp_path / f"original{suffix}"
    instance.write(*paths)
    written, read_back = arguments_of(instance), arguments_of(mr.Instance.read(*paths))
    assert sorted(read_back.pop("dependencies")) == sorted(written.pop("dependencies"))
    assert read_back == written
