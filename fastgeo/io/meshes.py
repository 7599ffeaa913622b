"""Reading closed surfaces from mesh files."""

import io
import re
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..bodies.faceted import Polyhedron
from ..common import checks
from ..common.types import PathLike
from ..materials.relaxation import Relaxation
from ..materials.susceptibility import Anisotropic
from .mining_surfaces import dxf_surface, gocad_surface
from .numerals import numbers_in
from .text import Opened, opened


def _geometry_of_obj(text: str) -> str:
    """Only the vertices and faces: textures would split the surface, and send the reader to other files."""
    kept = []
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        kind, *words = line.partition("#")[0].split() or [""]
        if kind in ("v", "f"):
            words = [word.partition("/")[0] for word in words] if kind == "f" else words[:3]
            values = numbers_in(" ".join(words), number)
            if len(values) < 3 or (kind == "f" and not all(re.fullmatch(r"-?[1-9]\d*", word) for word in words)):
                raise ValueError(f"line {number}: {checks.brief(line)} needs three coordinates, or vertices from 1 up")
            kept.append((kind, values.tolist()))
    lines, count = [], 0
    for kind, numbers in kept:
        count += kind == "v"
        # A negative vertex number counts back from the latest vertex, where trimesh counts from the file's last.
        numbers = numbers if kind == "v" else [int(k if k > 0 else count + 1 + k) for k in numbers]
        lines.append(" ".join([kind, *map(repr, numbers)]))
    return "\n".join(lines)


def _content(file: Opened, kind: str) -> bytes:
    if kind == "obj":
        return _geometry_of_obj(file.text).encode()
    data = file.path.read_bytes()
    binary_stl = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
    if binary_stl if kind == "stl" else b"format binary" in data[:1000]:
        return data
    return "\n".join(filter(None, map(str.strip, file.text.split("\n")))).encode() + b"\n"


def _by_trimesh(file: Opened) -> tuple[Any, Any]:
    trimesh, kind = checks.optional("trimesh", "geo", "a mesh file"), file.path.suffix.lower()[1:]
    content = io.BytesIO(_content(file, kind))
    try:
        # Its processing would merge vertices that are merely close.
        mesh = trimesh.load(content, file_type=kind, force="mesh", process=False, skip_materials=True)
    except Exception as error:  # its parsers raise whatever they happen to meet
        raise ValueError(f"is damaged, or is not {kind.upper()} ({type(error).__name__}: {error})") from error
    return getattr(mesh, "vertices", ()), getattr(mesh, "faces", ())


_READERS: dict[str, Callable[[Opened], tuple[Any, Any]]] = {
    **dict.fromkeys((".obj", ".stl", ".ply"), _by_trimesh),
    ".ts": lambda file: gocad_surface(file.text),
    ".dxf": lambda file: dxf_surface(file.path),
}


def read_mesh(path: PathLike, **materials: ArrayLike | Anisotropic | Relaxation) -> Polyhedron:
    """A body from a closed surface in an OBJ, STL, PLY, GOCAD (``.ts``) or DXF file.

    Parameters
    ----------
    path
        The file. Its x, y and z are taken as easting, northing and upward in m, unless it states feet or depths.
    **materials
        ``susceptibility`` (SI), ``remanence`` (A/m) and ``density`` (kg/m³), as for `Polyhedron`.

    Returns
    -------
    Polyhedron
        The body, with its faces checked and turned outward.
    """
    for name in materials:
        checks.one_of("material", name, ("susceptibility", "remanence", "density"))
    with opened(path) as file:
        suffix = checks.one_of("suffix", file.path.suffix.lower(), _READERS)
        vertices, faces = _READERS[suffix](file)
        if not len(faces):
            raise ValueError(f"holds no faces: export the body as a closed surface in {suffix[1:].upper()}")
        return Polyhedron(vertices, faces, **materials)  # type: ignore[arg-type]
