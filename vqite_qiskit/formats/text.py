"""Users' files as bytes or text, within a size limit and in any common encoding."""

import codecs
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from ..errors import InputError

MOST_BYTES = 100_000_000
BLOCK = 1_000_000  # characters that are read at a time from a file that is not held whole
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
    if head.count(0) > len(head) // 4:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def decode(content: bytes, path: str | os.PathLike[str]) -> str:
    """With "\\n" as the line end."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} looks like {encoding} text, but byte {error.start} is not.") from None
        text = content.decode("cp1252", errors="replace")  # a replaced character outside a comment is refused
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
    """Of a file that is longer than a block. None for any other, and for what `read_text` will refuse."""
    is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.access(path, os.R_OK)
    if not is_file or os.path.getsize(path) <= BLOCK:
        return None
    with _opened(path) as file:
        return file.read(BLOCK)


def blocks_of_lines(path: str | os.PathLike[str], start: int) -> Iterator[list[str]]:
    """From this character on."""
    with _opened(path) as file:
        file.read(start)
        unfinished = ""
        while text := file.read(BLOCK):
            *lines, unfinished = (unfinished + text).split("\n")
            if len(unfinished) > BLOCK:
                raise InputError(f"it has a line of over {BLOCK:,} characters.")
            yield lines
        yield [unfinished]
