"""Writing several files that only make sense together, whole or not at all."""

import contextlib
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from machreassign.errors import InputError
from machreassign.formats.files import as_path, make_folder, refuse_other_formats, temporary_name
from machreassign.model.arguments import PathLike

ENDING_SIGNALS = [
    number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")
]


def write_folder(
    path: PathLike, files: Mapping[str, Iterable[bytes]], owned: Sequence[str], *, may_replace: bool
) -> None:
    """`owned` names all files that such a folder can have. Those not in `files` are removed.

    No reader accepts a folder without the first of them. In a folder that exists already, that file
    goes first and comes last, so not even a power cut leaves a mixture that could be read.
    """
    folder = Path(os.path.realpath(as_path(path)))
    present = try_folder(path, owned, may_replace=may_replace)
    is_new = not folder.exists()
    home = make_folder(folder.parent if is_new else path)
    staging = home / temporary_name(folder)
    try:
        make_folder(staging)
        for name, chunks in files.items():
            _write_to_disk(staging / name, chunks)
        if is_new:
            staging.rename(folder)
        else:
            _exchange(folder, staging, old=present, new=[name for name in owned if name in files])
    except OSError as error:
        message = f"{path}: cannot be written: {error.strerror}; nothing was changed"
        raise OSError(error.errno, message) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def try_folder(path: PathLike, owned: Sequence[str], *, may_replace: bool) -> list[str]:
    """Refuse a folder before any work is done for it. Gives those of `owned` that it has."""
    folder = Path(os.path.realpath(as_path(path)))
    if not folder.is_dir():
        refuse_other_formats(path, "a folder")
    try:
        _try_writing(folder)
    except NotADirectoryError:
        raise InputError(f"{path}: cannot be made a folder: a file is in the way") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    present = [name for name in owned if (folder / name).exists()]
    if present and not may_replace:
        raise InputError(
            f"{Path(path, present[0])}: exists already; remove it or choose another folder"
        )
    return present


def _try_writing(folder: Path) -> None:
    """Only making something there shows that it can be made."""
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    trial = nearest / temporary_name(folder)
    trial.mkdir()
    trial.rmdir()


def _write_to_disk(path: Path, chunks: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())


def _exchange(folder: Path, staging: Path, *, old: list[str], new: list[str]) -> None:
    """Moves the old files out and the new ones in. If a step fails, all are undone."""
    for name in set(old) & set(new):
        shutil.copymode(folder / name, staging / name)
    renames = [(folder / name, staging / f"{name}.old") for name in old]
    renames += [(staging / name, folder / name) for name in reversed(new)]
    with _signals_deferred(), contextlib.ExitStack() as undo:
        for source, target in renames:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """A signal that would end the program takes effect only after the block."""
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in ENDING_SIGNALS:
            # A handler that was not set from Python could not be put back.
            if signal.getsignal(number) is not None:
                handlers[number] = signal.signal(number, lambda got, _: received.append(got))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for got in received:
            signal.raise_signal(got)
