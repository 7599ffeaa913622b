"""UBC-GIF meshes and the model files on them."""

import contextlib
import math
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..bodies import protocol
from ..bodies.doubts import separately
from ..bodies.solids import Prism
from ..bodies.voxels import VoxelModel
from ..common import checks
from ..common.memory import require_memory
from ..common.types import PathLike
from ..materials.susceptibility import Effective
from .atomic import replacing
from .numerals import numbers_in
from .text import naming, opened, read_text
from .ubc_observations import without_comments

Lines: TypeAlias = list[tuple[int, str]]  # with their numbers
_AIR = -100
_TO_SI = {"susceptibility": 1, "density": 1000}
_DENSEST = 25  # g/cm³, beyond any element


def _three(number: int, line: str, meaning: str) -> np.ndarray:
    values = numbers_in(line, number)
    if len(values) != 3 or np.isnan(values).any():
        raise ValueError(f"line {number}: expected {meaning}, got {checks.brief(line.strip())}")
    return values


def _runs(number: int, line: str) -> list[tuple[int, float]]:
    """(count, width) for each of a line's widths."""
    runs = []
    for word in re.sub(r"\s*\*\s*", "*", line).split():
        match = re.fullmatch(r"(?:(\d{1,12})\*)?([^*]+)", word)
        if not match or not (width := numbers_in(match[2], number)[0]) > 0:
            raise ValueError(f"line {number}: {checks.brief(word)} is not a positive width, such as 50 or 10*50")
        runs.append((int(match[1] or 1), float(width)))
    return runs


def _header(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of cells, and the corner."""
    if len(lines) < 3:
        raise ValueError("a UBC mesh has a line of cell counts, a line for its corner, and then the cell widths")
    counts = _three(*lines[0], "the numbers of cells east, north and down")
    if ((counts < 1) | (counts % 1 != 0)).any():
        raise ValueError(f"line {lines[0][0]}: the numbers of cells must be whole and positive, got {lines[0][1]!r}")
    return counts, _three(*lines[1], "the easting, northing and height of the top south-west corner")


def _is_octree(lines: Lines) -> bool:
    words = [len(line.split()) for _, line in lines[2:]]
    return (
        words[:3] == [3, 1, 4]
        and not any("*" in line for _, line in lines[2:5])
        and sum(words) != _header(lines)[0].sum()
    )


def _octree_bounds(lines: Lines) -> np.ndarray:
    """Each cell is its first finest cell east, north and down, counted from 1, and how many of those it is wide."""
    (counts, corner), widths = _header(lines), _three(*lines[2], "the widths of the finest cells")
    cells, promised = (
        numbers_in("\n".join(line for _, line in lines[4:]), lines[4][0]),
        numbers_in(lines[3][1], lines[3][0])[0],
    )
    if cells.size != 4 * promised:
        raise ValueError(
            f"line {lines[3][0]}: promises {promised:.0f} cells of four numbers, but {cells.size} numbers follow"
        )
    starts, sizes = cells.reshape(-1, 4)[:, :3] - 1, cells[3::4, None]
    if (wrong := ((starts < 0) | (sizes < 1) | (starts + sizes > counts)).any(axis=1)).any():
        raise ValueError(f"line {lines[4 + np.argmax(wrong)][0]}: this cell does not lie within the mesh")
    ends = corner[:, None] + np.stack([starts, starts + sizes], axis=-1) * (widths * [1, 1, -1])[:, None]
    return np.sort(ends, axis=-1).reshape(-1, 6)


def _edges(lines: Lines) -> list[np.ndarray]:
    """Ascending easting, northing and upward edges."""
    counts, corner = _header(lines)
    runs, wanted = [_runs(*line) for line in lines[2:]], [int(count) for count in counts]
    found = [sum(count for count, _ in line) for line in runs]
    if len(runs) == 3 and found != wanted:
        k = next(k for k in range(3) if found[k] != wanted[k])
        raise ValueError(f"line {lines[2 + k][0]}: has {found[k]} widths, but line {lines[0][0]} promises {wanted[k]}")
    if sum(found) != sum(wanted):
        raise ValueError(f"has {sum(found)} widths, but line {lines[0][0]} promises {' + '.join(map(str, wanted))}")
    require_memory(24 * sum(wanted), "the mesh", "Check its numbers of cells")
    repeats, widths = zip(*(run for line in runs for run in line), strict=True)
    east, north, down = (np.r_[0, np.cumsum(w)] for w in np.split(np.repeat(widths, repeats), np.cumsum(wanted)[:2]))
    return [corner[0] + east, corner[1] + north, corner[2] - down[::-1]]


def _property(name: str, path: PathLike, mesh: PathLike, counts: list[int]) -> np.ndarray:
    """In SI and in the file's order, with a row of three for each cell of a vector model."""
    text = without_comments(read_text(path))
    values, count = numbers_in(text), math.prod(counts)
    if name == "susceptibility" and values.size == 3 * count and len(text.lstrip().partition("\n")[0].split()) == 3:
        vectors = values.reshape(count, 3)
        return np.where((vectors <= _AIR).any(axis=1, keepdims=True), np.nan, vectors)
    if values.size != count:
        cells = f"{' x '.join(map(str, counts))} = " * (len(counts) > 1) + f"{count:,}"
        raise ValueError(f"has {values.size:,} values, but the mesh {mesh} has {cells} cells, which need one each")
    values[(values <= _AIR) | ((values == -1) & (name == "susceptibility"))] = np.nan
    if name == "susceptibility":
        checks.require(name, values, ~(values < -1), f"above -1, or {_AIR} for air")
    elif (abs(values) > _DENSEST).any():
        checks.warn(f"{path} has densities up to {np.nanmax(abs(values)):g}, but a UBC model is read as g/cm³")
    return _TO_SI[name] * values


def read_ubc_model(
    mesh: PathLike, *, susceptibility: PathLike | None = None, density: PathLike | None = None
) -> VoxelModel | Prism:
    """A block model from UBC-GIF mesh and model files.

    Parameters
    ----------
    mesh
        The tensor or octree mesh file, in m.
    susceptibility, density
        Model files, in SI and in g/cm³; the model's density is in kg/m³. A value of -100 or below marks air, as does a
        susceptibility of -1, and makes the cell inactive. Three numbers per cell are a vector model: effective
        susceptibilities east, north and up, which the strength of the inducing field turns into a magnetization.

    Returns
    -------
    VoxelModel or Prism
        With the properties that were named, and NaN in air. An octree gives its cells that are not air, as prisms.
    """
    with opened(mesh) as file:
        lines = [
            (number, line) for number, line in enumerate(without_comments(file.text).split("\n"), 1) if line.strip()
        ]
        bounds = _octree_bounds(lines) if _is_octree(lines) else None
        edges = _edges(lines) if bounds is None else []
    counts, columns = [len(axis) - 1 for axis in edges] if bounds is None else [len(bounds)], {}
    for name, path in zip(_TO_SI, (susceptibility, density), strict=True):
        if path is not None:
            with naming(path):
                columns[name] = _property(name, path, mesh, counts)
    solid = ~np.isnan(np.column_stack([*columns.values()])).any(axis=1) if columns else slice(None)
    properties: dict[str, Any] = {}
    for name, values in columns.items():
        own = (
            values[solid]
            if bounds is not None
            else np.moveaxis(values.reshape(counts[1], counts[0], counts[2], *values.shape[1:]), 2, 0)[::-1]
        )
        properties[name] = Effective(checks.numbers(name, own, finite=False)) if values.ndim == 2 else own
    with naming(mesh), separately():  # the format says what its densities are in
        if bounds is None:
            return VoxelModel(edges[0], edges[1], edges[2], **properties)
        return Prism(bounds[solid], **properties)


def write_ubc_model(
    model: VoxelModel, mesh: PathLike, *, susceptibility: PathLike | None = None, density: PathLike | None = None
) -> None:
    """Write a block model as UBC-GIF files, at full precision. No file is replaced until all are written.

    Parameters
    ----------
    model
        With one number per cell for each property to be written.
    mesh
        Where to write the mesh, in m.
    susceptibility, density
        Where to write each property, in SI and in g/cm³. Inactive cells get -100.
    """
    if not isinstance(model, VoxelModel):
        raise TypeError(f"model must be a VoxelModel, got {checks.brief(model)}")
    paths = {name: path for name, path in zip(_TO_SI, (susceptibility, density), strict=True) if path is not None}
    if len({Path(path).expanduser().resolve() for path in (mesh, *paths.values())}) <= len(paths):
        raise ValueError("mesh, susceptibility and density must be different files")
    for name, path in paths.items():
        if not isinstance(getattr(model, name), np.ndarray):
            held = checks.brief(getattr(model, name))
            raise ValueError(f"cannot write {path}: it takes one number per cell, but the model's {name} is {held}")
    if "susceptibility" in paths and model.remanence is not None:
        checks.warn(f"{susceptibility} holds only the susceptibility: a UBC model has no place for remanence")
    east, north, up = protocol.cells(model).edges
    widths = [np.diff(east), np.diff(north), np.diff(up)[::-1]]
    lines = [np.array([len(axis) for axis in widths]), np.array([east[0], north[0], up[-1]]), *widths]
    with contextlib.ExitStack() as stack:
        text = "".join(" ".join(map(repr, line.tolist())) + "\n" for line in lines)
        stack.enter_context(replacing(mesh)).write_text(text, "ascii")
        for name, path in paths.items():
            cells = np.where(protocol.active(model), getattr(model, name) / _TO_SI[name], _AIR)
            with stack.enter_context(replacing(path)).open("w", encoding="ascii") as file:
                for section in cells[::-1].transpose(1, 2, 0):
                    file.write("\n".join(map(repr, section.ravel().tolist())) + "\n")
