"""Write a file whole or not at all."""

import itertools
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def require_writable(path: Path) -> None:
    """Refuse a path that cannot become a file, before any work is spent on its content."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {path.parent} first.")
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Name a file.")


def write_atomically(path: Path, content: bytes) -> None:
    """Write all of ``content``, or leave the file as it was."""
    with replacing(path) as file:
        file.write(content)


def keep_copy(path: Path, label: str) -> Path:
    """Copy a file to the first free name such as ``stem.label-1.suffix``, and return it."""
    names = (path.with_name(f"{path.stem}.{label}-{n}{path.suffix}") for n in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    with replacing(copy, like=path) as file:
        file.write(path.read_bytes())
    return copy


@contextmanager
def replacing(path: Path, like: Path | None = None) -> Iterator[BinaryIO]:
    """Replace ``path`` in one step, so that a crash leaves either the old file or the new.

    A link is followed. The file keeps its owner and mode, or gets those of ``like``.
    """
    require_writable(path)
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    like = like or path
    try:
        with partial.open("wb") as file:
            if like.exists():
                _copy_access(like.stat(), partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for other writers in a folder. Windows and some network drives cannot lock one."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _copy_access(source: os.stat_result, target: Path) -> None:
    if sys.platform != "win32":
        for owner in ((-1, source.st_gid), (source.st_uid, -1)):
            with suppress(OSError):  # most users may not give a file away
                os.chown(target, *owner)
    with suppress(OSError):  # some drives have no modes
        target.chmod(stat.S_IMODE(source.st_mode))
