"""Writing under a temporary name, so that a failure never harms an earlier file."""

import contextlib
import errno
import glob
import os
import platform
import shutil
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..common import checks
from ..common.memory import readable
from ..common.types import PathLike

_FULL = 1 << 20  # free bytes below which a failed write is put down to a full disk


def writable(path: PathLike) -> Path:
    """The real path behind `path`, once it is known that its folder takes a new file."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.is_dir() and target.suffix.lower() != ".zarr":
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    probe = _temporary(target)
    try:
        probe.touch()
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from None
    probe.unlink()
    _sweep(target)
    return target


def require_room(target: Path, size: int, certain: bool = True) -> None:
    """Raise if the disk cannot take `size` more bytes, or only warn if they may shrink on the way."""
    if size > (free := shutil.disk_usage(target.parent).free):
        shortage = f"it holds {readable(size)}, but the disk has {readable(free)} of free space"
        if certain:
            raise OSError(f"cannot write {target}: {shortage}")
        checks.warn(f"{target} may not fit: {shortage}")


def _prefix(target: Path) -> str:
    return f".{target.name[:200]}.{zlib.crc32(platform.node().encode()):08x}-"


def _temporary(target: Path) -> Path:
    """A hidden name that says which machine and process made it."""
    return target.with_name(f"{_prefix(target)}{os.getpid()}-{uuid.uuid4().hex[:8]}.partial")


def _sweep(target: Path) -> None:
    """Remove what killed runs on this machine left of `target`, which may be large."""
    if os.name != "posix":  # where no signal is harmless
        return
    for path in target.parent.glob(f"{glob.escape(_prefix(target))}*.partial"):
        with contextlib.suppress(OSError, ValueError):
            try:
                os.kill(int(path.name.split("-")[-2]), 0)
            except ProcessLookupError:
                path.unlink()


def not_replaced(target: Path, finished: Path, error: OSError) -> OSError:
    """Keep a finished result that could not take its name, under one that no later run removes, and say where."""
    kept = target.with_name(f"{target.stem[:200]}.new-{uuid.uuid4().hex[:6]}{target.suffix}")
    # A reader that holds the finished file may forbid moving it, and still allow a link or a copy.
    for keep in (os.rename, os.link, shutil.copyfile):
        with contextlib.suppress(OSError):
            keep(finished, kept)
            finished = kept
            break
    return type(error)(
        f"cannot replace {target} ({error.strerror or error}): close any program that has it open. "
        f"The finished result is kept as {finished}"
    )


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file name, and move that file to `path` if the block succeeds."""
    target = writable(path)
    temporary, finished = _temporary(target), False
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
    except (RuntimeError, OSError) as error:  # all that NetCDF says of a full disk is "HDF error"
        if shutil.disk_usage(target.parent).free < _FULL:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path)) from error
        if str(error).startswith("NetCDF: HDF error"):
            raise OSError(f"cannot write {path}: {error}. Check the disk, and any quota or size limit") from error
        raise
    else:
        finished = True
    finally:
        if not finished:
            temporary.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        shutil.copymode(target, temporary)
    try:
        temporary.replace(target)
    except OSError as error:
        raise not_replaced(target, temporary, error) from error
