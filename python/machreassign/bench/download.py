"""Downloading sets A and B from the challenge's site or a mirror of it."""

import hashlib
import http.client
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from machreassign.bench.reference import members, references
from machreassign.errors import InputError
from machreassign.formats.files import Output, make_folder

SITE = "https://roadef.org"
FOLDERS = {"a1": "data_A_first_part", "a2": "data_A_second_part", "b": "dataB"}
PATH = "/challenge/2012/files"
TIMEOUT_SECONDS = 30
MOST_BYTES = 100_000_000
"""Twice the largest official file."""


def fetch(set_name: str, folder: Path, site: str = SITE) -> Iterator[tuple[Path, bool]]:
    """Yield each file of a set once it is verified, and whether it had to be downloaded."""
    if not site.startswith(("http://", "https://")):
        raise InputError(f"--mirror: expected an http:// or https:// address; found {site!r}")
    make_folder(folder)
    for name in members(set_name):
        for kind, checksum in references()[name].checksums.items():
            path = folder / f"{kind}_{name}.txt"
            missing = not path.is_file() or _sha256(path.read_bytes()) != checksum
            if missing:
                output = Output(path)
                base = site.rstrip("/").removesuffix(PATH) + PATH
                url = f"{base}/{FOLDERS[name.partition('_')[0]]}/{path.name}"
                output.write([_download(url, checksum)])
            yield path, missing


def _download(url: str, checksum: str) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            content: bytes = response.read(MOST_BYTES)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(
            f"{url}: cannot be downloaded: {getattr(error, 'reason', error)}"
        ) from None
    if _sha256(content) != checksum:
        raise InputError(
            f"{url}: expected the checksum {checksum}; found {_sha256(content)}. It was not saved"
        )
    return content


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
