"""Opening inputs, and writing outputs so that nothing is lost."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from machreassign.errors import InputError

if TYPE_CHECKING:
    # That module loads NumPy, which a head start does without.
    from machreassign.model.arguments import PathLike

STDIN, STDOUT = "/dev/stdin", "/dev/stdout"
"""These two work on systems that have no such files too."""
DESCRIPTORS = (STDOUT, "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
COMPRESSIONS = (".gz", ".bz2", ".xz")
NEVER_WRITTEN = (
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".feather", ".npy", ".npz"),
    *(".pdf", ".docx", ".png", ".zip", ".7z", ".tar", ".tgz", ".zst", ".lz4", ".lzma"),
)
TEXT_FORMATS = {
    "CSV": (".csv",),
    "HTML": (".html", ".htm"),
    "JSON": (".json",),
    "MPS": (".mps",),
    "another format": (".tsv", ".yaml", ".yml", ".xml", ".toml", ".lp", ".md"),
}


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"expected the path of a file or folder; found {path!r:.60}")
    return Path(path)


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[BinaryIO]:
    try:
        source = os.dup(0) if path == STDIN else as_path(path)
        with open(source, "rb", buffering=0) as file:  # noqa: PTH123
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def make_folder(path: PathLike) -> Path:
    folder = as_path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from None
    return folder


def refuse_other_formats(path: PathLike, written: str, others: Collection[str] = ()) -> None:
    """A name may not promise a format that the output does not have."""
    suffixes = [suffix for suffix in Path(path).suffixes if suffix.lower() not in COMPRESSIONS]
    if suffixes and suffixes[-1].lower() in (*NEVER_WRITTEN, *others):
        raise InputError(
            f"{path}: the output is {written}, not a {suffixes[-1]} file. Choose another name"
        )


def is_pipe(path: PathLike) -> bool:
    """Whether it can be read only once."""
    return str(path) == STDIN or not (Path(path).is_file() or Path(path).is_dir())


def dated(paths: Iterable[PathLike]) -> tuple[str, ...]:
    """The name of each file or folder, and when it was last changed. A pipe has no such time."""

    def entry(path: Path) -> str:
        if is_pipe(path):
            return "standard input or a pipe"
        changed = time.strftime("%Y-%m-%d %H:%M", time.gmtime(path.stat().st_mtime))
        return f"{path.name}, last changed {changed} UTC"

    return tuple(entry(Path(path)) for path in paths)


def temporary_name(target: Path) -> str:
    """A hidden name for what will become `target`, short enough for any file system."""
    return f".{target.name[:40]}.{os.urandom(6).hex()}.tmp"


def same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return Path(one).samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


class Output:
    """A place to write to, tried before any work is done for it.

    A file is replaced by an atomic rename, through any symbolic link, and is compressed if its
    name ends in `.gz`, `.bz2` or `.xz`.
    A stream (a pipe, a device, an open descriptor) is written in place.
    """

    def __init__(
        self, path: PathLike, *, keep: Iterable[PathLike] = (), holds: str | None = None
    ) -> None:
        """`keep` lists the files that must not be overwritten, and `holds` names the format."""
        self.path = as_path(path)
        if os.fspath(path).endswith(("/", "/.", os.sep)):
            raise InputError(f"{path}: cannot be written: expected a file; found a folder's name")
        self._target = Path(os.path.realpath(path))
        try:
            self._mode = self._existing_mode()
            is_plain_file = self._mode is None or stat.S_ISREG(self._mode)
            self.is_stream = not is_plain_file or str(path).startswith(DESCRIPTORS)
            if is_plain_file:
                _refuse_to_overwrite(path, keep)
            self.expect(holds)
            if not self.is_stream:
                self._try_the_folder()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None

    def expect(self, holds: str | None) -> None:
        """Refuse a name that says another format. The challenge's files may have any text name."""
        if holds is None:
            refuse_other_formats(self.path, "plain text")
            return
        others = [
            suffix
            for name, suffixes in TEXT_FORMATS.items()
            if name != holds
            for suffix in suffixes
        ]
        refuse_other_formats(self.path, holds, others)

    def make_executable(self) -> None:
        """For all who may read it."""
        if not self.is_stream:
            mode = self._target.stat().st_mode
            self._target.chmod(mode | (mode & 0o444) >> 2)

    @property
    def is_stdout(self) -> bool:
        with contextlib.suppress(OSError):
            return self.path == Path(STDOUT) or (
                self.is_stream and os.path.samestat(self.path.stat(), os.fstat(1))
            )
        return False

    def write(self, chunks: Iterable[bytes]) -> None:
        try:
            if self.is_stream:
                self._write_stream(chunks)
            else:
                self._replace(chunks)
        except OSError as error:
            message = f"{self.path}: cannot be written: {error.strerror}"
            if not self.is_stream and self._target.exists():
                message += "; the previous file is kept"
            raise OSError(error.errno, message) from None

    def _try_the_folder(self) -> None:
        """Only making a file there shows that one can be made."""
        with self._temporary():
            pass

    def _existing_mode(self) -> int | None:
        """None if there is no such file yet. Raises `OSError` if it could not be written."""
        if self.path == Path(STDOUT):
            os.write(1, b"")
            return os.fstat(1).st_mode
        try:
            mode = self.path.stat().st_mode
        except FileNotFoundError:
            if str(self.path).startswith(DESCRIPTORS):
                raise
            return None
        if stat.S_ISDIR(mode):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if not os.access(self.path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        return mode

    def _write_stream(self, chunks: Iterable[bytes]) -> None:
        if sys.stdout:
            sys.stdout.flush()
        with os.fdopen(os.dup(1), "wb") if self.is_stdout else self.path.open("ab") as stream:
            stream.writelines(chunks)

    def _replace(self, chunks: Iterable[bytes]) -> None:
        with self._temporary() as temporary:
            with temporary.open("wb") as file:
                with _compressing(file, self.path.suffix.lower()) as plain:
                    plain.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            if self._mode is not None:
                temporary.chmod(stat.S_IMODE(self._mode))
            temporary.replace(self._target)

    @contextlib.contextmanager
    def _temporary(self) -> Iterator[Path]:
        temporary = self._target.with_name(temporary_name(self._target))
        temporary.touch(exist_ok=False)
        try:
            yield temporary
        finally:
            temporary.unlink(missing_ok=True)


def _refuse_to_overwrite(path: PathLike, keep: Iterable[PathLike]) -> None:
    for kept in keep:
        if same_file(path, kept):
            raise InputError(f"{path}: will not be written, as that would overwrite {kept}")


def _compressing(file: BinaryIO, suffix: str) -> contextlib.AbstractContextManager[Any]:
    """Each library is imported on use, as a short run has no time for them."""
    if suffix == ".gz":
        import gzip

        # Without a name and a time, the same content gives the same file.
        return gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=file, mtime=0)
    if suffix == ".bz2":
        import bz2

        return bz2.open(file, "wb")
    if suffix == ".xz":
        import lzma

        return lzma.open(file, "wb")
    return contextlib.nullcontext(file)
