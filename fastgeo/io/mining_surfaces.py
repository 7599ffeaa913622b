"""Triangulated surfaces from geological and mining programs: GOCAD and DXF."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks
from .headers import in_metres
from .numerals import numbers_in

_DXF_LENGTHS = {2: 0.3048, 21: 1200 / 3937, 7: 1000.0}  # by $INSUNITS: feet, survey feet and kilometres
_DXF_DOUBTED = {1: "inches", 4: "millimetres", 5: "centimetres"}  # which drawing templates state, whatever is drawn


def _gocad_factors(text: str) -> list[float]:
    units = re.search(r"^\s*AXIS_UNIT\s(.*)", text, re.M)
    factors = [in_metres("AXIS_UNIT", unit.strip('"')) for unit in (units[1].split() if units else "mmm")]
    if len(factors) != 3:
        raise ValueError("AXIS_UNIT must name three units")
    return [*factors[:2], -factors[2] if re.search(r"^\s*ZPOSITIVE\s+Depth", text, re.M | re.I) else factors[2]]


def gocad_surface(text: str) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and faces of all TSurf objects in a file."""
    vertices, faces, first = list[np.ndarray](), [], 1
    for part in re.split(r"^(?=\s*GOCAD\s)", text, flags=re.M):
        places: dict[float, int] = {}
        factors = _gocad_factors(part)
        for number, line in enumerate(part.split("\n"), first):
            kind, *words = line.split() or [""]
            if not (count := {"VRTX": 4, "PVRTX": 4, "ATOM": 2, "PATOM": 2, "TRGL": 3}.get(kind)):
                continue
            values = numbers_in(" ".join(words[:count]), number).tolist()
            used = {4: [], 2: values[1:], 3: values}[count]
            if len(values) < count or not all(vertex in places for vertex in used):
                raise ValueError(
                    f"line {number}: {checks.brief(line)} needs {count} numbers, and vertices that come before it"
                )
            if count == 4:
                places[values[0]] = len(vertices)
                vertices.append(np.multiply(values[1:], factors))
            elif count == 2:
                places[values[0]] = places[values[1]]
            else:
                faces.append([places[vertex] for vertex in values])
        first += part.count("\n")
    return np.array(vertices), np.array(faces)


def dxf_surface(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and faces of a drawing's 3DFACE, polyface and MESH entities, also those within blocks."""
    ezdxf = checks.optional("ezdxf", "files", "a DXF file")
    from ezdxf.disassemble import recursive_decompose
    from ezdxf.render import MeshBuilder

    mesh = MeshBuilder()
    entity: Any
    try:
        drawing = ezdxf.readfile(path)
        for entity in recursive_decompose(drawing.modelspace()):
            if entity.dxftype() == "3DFACE":
                mesh.add_face(list(dict.fromkeys(entity.wcs_vertices())))
            elif entity.dxftype() == "MESH":
                mesh.add_mesh(mesh=MeshBuilder.from_mesh(entity))
            elif entity.dxftype() == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
                mesh.add_mesh(mesh=MeshBuilder.from_polyface(entity))
        triangles = np.array(
            [[corner.xyz for corner in face] for face in mesh.tessellation(3) if len(face) == 3], float
        )
    except Exception as error:  # its parser raises whatever it happens to meet
        raise ValueError(f"is damaged, or is not DXF ({type(error).__name__}: {error})") from error
    if (code := drawing.header.get("$INSUNITS")) in _DXF_DOUBTED:
        checks.warn(f"{path.name} says that it is in {_DXF_DOUBTED[code]}, as templates do, but was read as metres")
    return triangles.reshape(-1, 3) * _DXF_LENGTHS.get(code, 1), np.arange(triangles.size // 3).reshape(-1, 3)
