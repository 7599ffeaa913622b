"""Coordinate systems in the small files that lie beside data: .prj, ASEG's .met, and Geosoft's .xml."""

import re
from pathlib import Path

from ..common import checks
from ..surveys.crs import have_library, known, library
from .text import read_text

_NUMBER = r"[-+]?\d+\.?\d*"
_ZONED = re.compile(r"PROJ\s*(.*?zone \d+[NS]?\b|.*?(?=\s\s|\t))", re.I)
# The ellipsoid's axis and its eccentricity or inverse flattening, the prime meridian, and the method's parameters.
_MERCATOR = re.compile(rf"(6\d{{6}}\.?\d*)\s+({_NUMBER})\s+0\.?0*\s*Transverse Mercator((?:\s+{_NUMBER}){{5}})", re.I)


def beside(path: Path, suffix: str) -> Path | None:
    return next((file for file in map(path.with_suffix, (suffix, suffix.upper())) if file.is_file()), None)


def _of_record(record: str) -> str:
    """An ASEG-GDF2 PROJ record: by its name where that is an EPSG one, and else by its parameters."""
    if named := _ZONED.match(record):
        name = named[1].strip().replace("Map Grid of Australia", "MGA").replace("Australian Map Grid", "AMG")
        try:
            if (system := known(name)).name.casefold() == name.casefold():  # PROJ also finds names that are only alike
                return system.to_wkt()
        except ValueError:
            pass
    if not (stated := _MERCATOR.search(record)):
        raise ValueError("it has no known name, and is not a Transverse Mercator projection")
    parameters = dict(zip(("lat_0", "lon_0", "k_0", "x_0", "y_0"), stated[3].split(), strict=True))
    return (
        library()
        .CRS(proj="tmerc", a=stated[1], **{"e" if float(stated[2]) < 1 else "rf": stated[2]}, **parameters)
        .to_wkt()
    )


def _of_text(suffix: str, text: str) -> str | None:
    if record := re.search(r"^PROJ(?!CS|CRS|ECTION|ection).*", text, re.M):
        return _of_record(record[0])
    if suffix == ".xml":
        code = re.search(r'wellknown_epsg="(\d+)"', text)
        return code and known(int(code[1])).to_wkt()
    return known(text.strip()).to_wkt() if suffix == ".prj" else None


def crs_beside(path: Path) -> str | None:
    """The system that some companion of a file states."""
    files = [
        *(beside(path, suffix) for suffix in (".prj", ".met", ".dfn")),
        beside(path.with_name(f"{path.name}.x"), ".xml"),
    ]
    for file in filter(None, files if have_library() else ()):
        try:
            if crs := _of_text(file.suffix.lower(), read_text(file)):
                return crs
        except ValueError as error:
            checks.warn(f"the coordinate system in {file.name} was not understood ({error}): pass crs=")
    return None
