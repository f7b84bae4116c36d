"""Users' files as bytes or text, within a size limit and in any common encoding."""

import codecs
import os
from pathlib import Path

from ..errors import InputError

MOST_BYTES = 100_000_000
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
