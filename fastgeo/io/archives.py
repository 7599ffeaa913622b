"""Compressed files, unpacked into a temporary folder with the small files that belong beside them."""

import bz2
import contextlib
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common.limits import require_within_limit
from ..common.types import PathLike

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, **{b"BZh%d1AY" % k: bz2 for k in range(1, 10)}}
_COMPANIONS = (".prj", ".met", ".dfn", ".des", ".hdr", ".xml", ".tfw", ".gi", ".ovr")
_ZIPPED_FORMATS = ("[Content_Types].xml", "mimetype", "doc.kml")  # members that show a workbook, or the like


def _copy(source: Any, target: Path) -> None:
    with source, target.open("wb") as out:
        while block := source.read(1 << 24):
            out.write(block)
            require_within_limit("bytes unpacked from one file", out.tell(), "Unpack it yourself")


def _from_zip(archive: zipfile.ZipFile, folder: Path) -> Path:
    members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    data = [name for name in members if Path(name).suffix.lower() not in _COMPANIONS]
    if len(data) != 1:
        raise ValueError(f"is an archive that must hold one data file, but has {', '.join(data) or 'none'}: unpack it")
    for name in members:
        _copy(archive.open(name), folder / Path(name).name)
    return folder / Path(data[0]).name


@contextlib.contextmanager
def unpacked(path: PathLike) -> Iterator[Path]:
    """`path`, or for a while the plain file within it: gzip, xz, bzip2 or zip."""
    given, start = Path(path).expanduser(), b""
    if not given.is_dir():
        with given.open("rb") as file:
            start = file.read(8)
    module = next((module for mark, module in _STREAMS.items() if start.startswith(mark)), None)
    with contextlib.ExitStack() as stack:
        try:
            if module:
                plain = Path(stack.enter_context(tempfile.TemporaryDirectory())) / given.stem
                _copy(module.open(given), plain)
                for suffix in _COMPANIONS:
                    for own in (suffix, suffix.upper()):
                        if (beside := given.with_name(plain.with_suffix(own).name)).is_file():
                            shutil.copy(beside, plain.parent)
                given = plain
            elif start.startswith(b"PK\3\4"):
                archive = stack.enter_context(zipfile.ZipFile(given))
                if not set(_ZIPPED_FORMATS) & set(archive.namelist()):
                    given = _from_zip(archive, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        except (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise ValueError(f"is an archive that cannot be unpacked ({error})") from error
        yield given
