"""Functions that read a user's file as bytes or as text, within a size limit and in any common encoding."""

import codecs
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from ..errors import InputError

MOST_BYTES = 100_000_000
BLOCK = 1_000_000  # A file that is not held in memory whole is read this many characters at a time.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], most: int = MOST_BYTES) -> bytes:
    try:
        if Path(path).stat().st_size <= most:
            with Path(path).open("rb") as file:
                if len(content := file.read(most + 1)) <= most:
                    return content
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
    raise InputError(f"{path} is larger than the limit of {most // 1_000_000} MB.")


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:4096]
    if head.count(0) > len(head) // 4:  # So many zero bytes indicate UTF-16 without a byte-order mark.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def decode(content: bytes, path: str | os.PathLike[str]) -> str:
    """Decode a file's bytes in the detected encoding, and convert every line end to "\\n"."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} looks like {encoding} text, but byte {error.start} is not.") from None
        # A byte that cp1252 lacks is written out, so that two names which differ in such bytes stay apart.
        text = content.decode("cp1252", errors="backslashreplace")
    if "\0" in text:
        raise InputError(
            f"{path} is not a text file: line {text.count(chr(10), 0, text.index(chr(0))) + 1} has a NUL."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | os.PathLike[str], most: int = MOST_BYTES) -> str:
    return decode(read_bytes(path, most), path)


def _opened(path: str | os.PathLike[str]) -> TextIO:
    with Path(path).open("rb") as file:
        encoding = _encoding(file.read(BLOCK))
    return Path(path).open(encoding=encoding, errors="replace")


def beginning_of(path: str | os.PathLike[str]) -> str | None:
    """Return the first `BLOCK` characters of a file that is larger than `BLOCK` bytes.

    Return None for a smaller file, and for a path that is not a readable file. The caller then uses
    `read_text`, which reads the whole file or raises the error.
    """
    is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.access(path, os.R_OK)
    if not is_file or os.path.getsize(path) <= BLOCK:
        return None
    with _opened(path) as file:
        return file.read(BLOCK)


def blocks_of_lines(path: str | os.PathLike[str], start: int) -> Iterator[list[str]]:
    """Yield the file's lines in lists of about `BLOCK` characters, beginning at the character `start`."""
    with _opened(path) as file:
        file.read(start)
        unfinished = ""
        while text := file.read(BLOCK):
            *lines, unfinished = (unfinished + text).split("\n")
            if len(unfinished) > BLOCK:
                raise InputError(f"it has a line of over {BLOCK:,} characters.")
            yield lines
        yield [unfinished]
