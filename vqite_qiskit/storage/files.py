"""Writes files so that a kill or a full disk cannot corrupt them, and makes folders without overwriting."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError

PathLike = str | os.PathLike[str]
_LITTER = re.compile(
    r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory|\.ipynb_checkpoints|\.git(?:keep|ignore)|\.dropbox.*"
    r"|\.stfolder|\.nfs\w+"
)


def entries_of(folder: Path) -> set[str]:
    """Return the names in the folder, without the files that file managers, editors and sync tools leave."""
    names = {entry.name for entry in folder.iterdir()} if folder.is_dir() else set()
    return {name for name in names if not _LITTER.fullmatch(name)}


def write_whole(path: Path, content: bytes) -> None:
    """Write the file atomically, so that it ends up either complete or unchanged."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    write_whole(path, (json.dumps(value, indent=1, allow_nan=False) + "\n").encode())


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error


def fresh_folder(stem: Path) -> Path:
    """Make and return the folder `stem`, or if that exists the first free one of stem-2, stem-3 and so on."""
    make_folder(stem.parent)
    for number in count(1):
        path = stem if number == 1 else stem.with_name(f"{stem.name}-{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from error


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Lock the folder for writing, or raise `InputError` if another process holds the lock.

    The operating system holds the lock, and so releases it if the process is killed.
    """
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait for it, or stop it first.") from None
    try:
        yield
    finally:
        lock.release()
