"""Text as people save it: any common encoding, and any line ends."""

import codecs
import io
from pathlib import Path
from typing import BinaryIO, TextIO

from hwgen.support.errors import FileError

_HEAD_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes) -> str:
    """Legacy code pages agree on ASCII, which holds every number, so one stands for them all."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = [head[start:512:2].count(0) for start in (0, 1)]
    if max(zeros) > len(head[:512]) // 4:
        return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(raw: bytes) -> str:
    """A byte that cannot be decoded becomes U+FFFD, which no reader takes for part of a number."""
    text = raw.decode(encoding_of(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def open_bytes(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FileError(f"cannot be read: {cause}", file=str(path)) from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with open_bytes(path) as file:
        raw = file.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise FileError(
            f"is larger than the limit of {max_bytes >> 20} MB; check that it is the right file",
            file=str(path),
        )
    return raw


def read_text(path: Path, max_bytes: int) -> str:
    return decode(read_bytes(path, max_bytes))


def open_text(path: Path) -> TextIO:
    """As `read_text`, for a file of any length."""
    file = open_bytes(path)
    encoding = encoding_of(file.read(_HEAD_BYTES))
    file.seek(0)
    return io.TextIOWrapper(file, encoding=encoding, errors="replace")
