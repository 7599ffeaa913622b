"""Writing a Zarr store in a way that can be resumed.

The store grows inside the folder ``NAME.zarr.partial``, which is not itself a store, and moves out once it is whole.
Beside it lie a digest of the inputs, and a journal with a checksum for each chunk written.
"""

import contextlib
import json
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..common import checks
from ..common.blocks import Block, is_lazy
from ..common.fingerprint import fingerprint
from .atomic import not_replaced
from .streaming import Chunk, places, stream

_PARTS = {"store", "inputs", "journal", "earlier", "lock"}
_CF_ENCODING = (
    "_FillValue",
    "missing_value",
    "dtype",
    "scale_factor",
    "add_offset",
    "units",
    "calendar",
    "grid_mapping",
)
_FORMAT = 2  # in version 3, neither text nor consolidated metadata is standard yet


def workshop(target: Path) -> Path:
    return target.with_name(f"{target.name}.partial")


def _is_store(folder: Path) -> bool:
    for name in (".zgroup", ".zarray", "zarr.json"):
        with contextlib.suppress(OSError, ValueError, TypeError):
            if "zarr_format" in json.loads((folder / name).read_bytes()):
                return True
    return False


def require_replaceable(target: Path) -> None:
    """Raise if writing a store at `target` would delete something else."""
    checks.optional("zarr", "large", "a Zarr store")
    if target.exists() and not (target.is_dir() and (_is_store(target) or not any(target.iterdir()))):
        raise FileExistsError(f"cannot write {target}: it exists and is not a Zarr store")
    folder = workshop(target)
    if folder.exists() and not (folder.is_dir() and {part.name for part in folder.iterdir()} <= _PARTS):
        raise FileExistsError(f"cannot write {target}: {folder} is in the way, and is not an unfinished run")


def bytes_written(target: Path) -> int:
    """The room that an unfinished run takes, which a new one either keeps or frees."""
    return sum(part.stat().st_size for part in workshop(target).glob("store/*/*"))


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    locket = checks.optional("locket", "large", "a Zarr store")
    folder.mkdir(exist_ok=True)
    lock = locket.lock_file(str(folder / "lock"), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise FileExistsError(f"another run is writing {folder.with_suffix('')} right now") from None
    try:
        yield
    finally:
        worth_keeping = (folder / "earlier").exists() or _recorded(folder)
        if not worth_keeping:
            _clear(folder)
        lock.release()
        if not worth_keeping:
            with contextlib.suppress(OSError):  # another run has moved in
                (folder / "lock").unlink()
                folder.rmdir()


def _clear(folder: Path) -> None:
    for name in ("inputs", "journal"):
        (folder / name).unlink(missing_ok=True)
    if (folder / "store").exists():
        shutil.rmtree(folder / "store")


def _recorded(folder: Path) -> dict[Chunk, int]:
    checksums = {}
    with contextlib.suppress(FileNotFoundError):
        for line in (folder / "journal").read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError):  # cut short by a kill
                variable, number, checksum = json.loads(line)
                checksums[Chunk(variable, number)] = checksum
    return checksums


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


def _intact(folder: Path, stored: dict[str, Any], arrays: dict[str, Any]) -> set[Chunk]:
    """The chunks that read back as they were written, which a power cut can prevent."""
    intact, where = set(), places(arrays)
    for chunk, checksum in _recorded(folder).items():
        with contextlib.suppress(Exception):  # a codec can raise anything on a damaged chunk
            if _checksum(stored[chunk.variable][where[chunk][1]]) == checksum:
                intact.add(chunk)
    return intact


def _start(dataset: xr.Dataset, folder: Path, level: int) -> None:
    """Write the metadata, and the variables that are in memory."""
    from numcodecs import Blosc

    _clear(folder)
    codecs = (Blosc("zstd", level, Blosc.SHUFFLE),) if level else None
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.encoding = variable.encoding | {"compressors": codecs}
    dataset.to_zarr(folder / "store", mode="w-", zarr_format=_FORMAT, compute=False, write_empty_chunks=True)


def _fill(dataset: xr.Dataset, folder: Path, show: bool | None) -> None:
    import zarr

    lazy = {str(name): variable for name, variable in dataset.variables.items() if is_lazy(variable.data)}
    arrays = {name: xr.conventions.encode_cf_variable(variable, name=name).data for name, variable in lazy.items()}
    with zarr.config.set({"array.write_empty_chunks": True}):
        stored = {name: zarr.open_array(folder / "store" / name, mode="r+", zarr_format=_FORMAT) for name in lazy}  # type: ignore[arg-type]
    intact = _intact(folder, stored, arrays)
    with (folder / "journal").open("a", encoding="ascii") as journal:

        def write(chunk: Chunk, block: Block, values: np.ndarray) -> None:
            values = values.astype(stored[chunk.variable].dtype, copy=False)
            # Zarr would first read a chunk that overhangs the array, and that one may be damaged.
            name = ".".join(map(str, np.unravel_index(chunk.number, arrays[chunk.variable].numblocks))) or "0"
            (folder / "store" / chunk.variable / name).unlink(missing_ok=True)
            stored[chunk.variable][block] = values
            print(f"\n{json.dumps([*chunk, _checksum(values)])}", end="", file=journal, flush=True)

        stream(arrays, write, show, skip=intact)
    for leftover in (folder / "store").glob("*/*.partial"):  # zarr's own temporary files, from a killed run
        leftover.unlink()


def _settle(folder: Path, target: Path) -> None:
    """Put back or drop the earlier store. A folder cannot be renamed over another, so that one had to step aside."""
    if (earlier := folder / "earlier").exists():
        if target.exists():
            shutil.rmtree(earlier)
        else:
            earlier.rename(target)


def write_zarr(dataset: xr.Dataset, target: Path, level: int, resume: bool, show: bool | None) -> None:
    """Write a Dataset whose lazy variables hold numbers in even chunks. `level` 0 is no compression."""
    dataset, folder = dataset.copy(), workshop(target)
    for variable in dataset.variables.values():  # the rest describes some other file's storage
        variable.encoding = {key: variable.encoding[key] for key in _CF_ENCODING if key in variable.encoding}
    contents = [
        (name, v.dims, v.attrs, v.encoding, v.data if is_lazy(v.data) else v.values)
        for name, v in dataset.variables.items()
    ]
    inputs = fingerprint(contents, list(dataset.coords), dataset.attrs, level)
    with _alone_in(folder):
        _settle(folder, target)
        if not (resume and _recorded(folder) and (folder / "inputs").exists() and (folder / "store").exists()):
            _start(dataset, folder, level)
            (folder / "inputs").write_text(inputs)
        elif (folder / "inputs").read_text() != inputs:
            raise ValueError(
                f"cannot resume {target}: the inputs, chunks or compression have changed since the unfinished run in "
                f"{folder.name}. Restore them, or discard that run with resume=False (--no-resume)"
            )
        _fill(dataset, folder, show)
        require_replaceable(target)
        try:
            if target.exists():
                target.rename(folder / "earlier")
            (folder / "store").rename(target)
        except OSError as error:
            raise not_replaced(target, folder / "store", error) from error
        finally:
            _settle(folder, target)
        _clear(folder)
