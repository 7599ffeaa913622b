"""Sources that a scenario takes from files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..bodies.base import Source
from ..bodies.faceted import Polyhedron
from ..bodies.kinds import kinds_of
from ..bodies.solids import Prism
from ..bodies.voxels import VoxelModel
from ..io.meshes import read_mesh
from ..io.netcdf import load
from ..io.source_tables import read_source_table
from ..io.text import naming
from ..io.ubc_model import read_ubc_model

Keys = dict[str, Any]


def _arguments(source: Source) -> Keys:
    return {name: value for name in kinds_of(type(source)) if (value := getattr(source, name)) is not None}


def _read_voxels(path: Path) -> VoxelModel:
    with naming(path):
        return VoxelModel.from_dataset(load(path))


# The kinds of source that have a format of their own. Any other is read from a table.
_READERS: dict[Any, Callable[[Path], Source]] = {Polyhedron: read_mesh, VoxelModel: _read_voxels}


def arguments_from_files(kind: Callable[..., Any], table: Keys, folder: Path) -> Keys:
    """Take the keys that name files out of a source's table, and return the arguments that those files hold."""
    if kind in (VoxelModel, Prism) and "mesh" in table:
        models = {
            key: folder / table.pop(key) for key in ("susceptibility", "density") if isinstance(table.get(key), str)
        }
        model = read_ubc_model(folder / str(table.pop("mesh")), **models)
        if type(model) is not kind:
            raise ValueError("a tensor mesh needs type = 'voxel_model', and an octree type = 'prism'")
        return _arguments(model)
    if "file" not in table:
        return {}
    path = folder / str(table.pop("file"))
    if kind in _READERS:
        return _arguments(_READERS[kind](path))
    if not isinstance(kind, type):
        raise ValueError("this type of source is not read from a file")
    return read_source_table(path, kind)
