"""Text files as people save them."""

import codecs
import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from ..common import checks
from ..common.types import PathLike
from .archives import unpacked
from .unread import why_unread

_Read = TypeVar("_Read")
WORKBOOK_SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(ValueError):
    """A fault in what a file holds, whose message names the file."""


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put a file's name in front of any complaint about what it holds."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, FileError):
            raise
        raise FileError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from error


def signature(path: PathLike) -> bytes:
    """A file's first bytes, which tell binary formats apart whatever the suffix."""
    if (own := Path(path).expanduser()).is_dir():  # as some rasters are
        return b""
    with own.open("rb") as file:
        return file.read(8)


class Opened:
    """A file whose format is not known yet. Its text is decoded once, and only if a reader asks for it."""

    def __init__(self, path: Path, name: PathLike) -> None:
        self.path, self.name, self.start = path, name, signature(path)

    @cached_property
    def text(self) -> str:
        return _decoded(self.name, self.path.read_bytes())


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[Opened]:
    """A file, unpacked if need be. Complaints name it, and name its format if that is known and is not read."""
    with naming(path), unpacked(path) as plain:
        try:
            yield Opened(plain, path)
        except ValueError as error:
            if reason := why_unread(plain):
                raise ValueError(reason) from error
            raise


def first_reading(readers: Mapping[str, Callable[..., _Read | None]], file: Opened, *options: Any) -> _Read | None:
    """What the first of `readers` that knows this file makes of it, or None."""
    return next(filter(None, (reader(file, *options) for reader in readers.values())), None)


def _mended(path: PathLike, data: bytes) -> str:
    """Text in which the bytes that are not UTF-8 are taken from the Western Windows code page."""
    text = data.decode("utf-8", errors="surrogateescape")
    # Western words have accents here and there. Other scripts give whole runs of such bytes.
    if "\0" not in text and (run := re.search("(?:[\udc80-\udcff][^\0-\x7f]?){3}", text)):
        line = text.count("\n", 0, run.start()) + 1
        checks.warn(f"{path}, line {line}: text in an unknown code page may be garbled. Save the file as UTF-8")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def read_text(path: PathLike) -> str:
    """A file's text with plain newlines: UTF-8, UTF-16 or UTF-32, and failing those the Windows code page."""
    with opened(path) as file:
        return file.text


def _decoded(path: PathLike, data: bytes) -> str:
    if data.startswith(WORKBOOK_SIGNATURES):
        raise FileError(f"{path} is a workbook, not a text file: save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _mended(path, data)
    if "\0" in text:
        raise FileError(f"{path} is not a text file: it holds null characters")
    # Joining files leaves their marks inside, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
