import dataclasses
import functools
import hashlib
import http.server
import threading

import pytest

from machreassign import InputError
from machreassign.bench import download
from machreassign.bench.reference import references
from support import CHALLENGE, command, needs_challenge, refusal


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The address of a server on loopback, and the folder of its challenge files."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    files = tmp_path / "site/challenge/2012/files"
    for folder in download.FOLDERS.values():
        (files / folder).mkdir(parents=True)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", files
        server.shutdown()


def test_only_missing_or_damaged_files_are_downloaded(site, tmp_path, monkeypatch):
    address, files = site
    checksums = {"model": hashlib.sha256(b"right").hexdigest()}
    monkeypatch.setattr(download, "members", lambda _: ["b_1"])
    monkeypatch.setitem(
        references(), "b_1", dataclasses.replace(references()["b_1"], checksums=checksums)
    )
    (files / "dataB/model_b_1.txt").write_text("right")
    path = tmp_path / "data/model_b_1.txt"
    assert list(download.fetch("B", path.parent, address)) == [(path, True)]
    assert list(download.fetch("B", path.parent, address)) == [(path, False)]
    path.write_text("damaged")
    assert list(download.fetch("B", path.parent, address)) == [(path, True)]
    assert path.read_text() == "right"


def test_a_missing_or_wrong_file_is_not_saved(site, tmp_path):
    address, files = site
    assert "cannot be downloaded" in refusal(
        "fetch", "B", "--data", tmp_path / "data", "--mirror", address
    )
    (files / "dataB/model_b_1.txt").write_text("<html>")
    with pytest.raises(InputError, match="expected the checksum"):
        list(download.fetch("B", tmp_path / "data", address))
    assert list((tmp_path / "data").iterdir()) == []


@needs_challenge
def test_set_a_arrives_in_the_folder_of_the_environment(site, tmp_path, monkeypatch):
    address, files = site
    for path in (CHALLENGE / "data").glob("*_a?_?.txt"):
        (files / download.FOLDERS[path.name.split("_")[1]] / path.name).symlink_to(path.resolve())
    monkeypatch.setenv("MACHREASSIGN_DATA", str(tmp_path / "data"))
    assert command("fetch", "A", "--mirror", address).returncode == 0
    assert len(list((tmp_path / "data").iterdir())) == 20
