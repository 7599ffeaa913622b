"""Formats that users bring and fastgeo does not read, with what to do about each."""

import re
from pathlib import Path

_TABLE, _MESH = "export positions and readings as a table, such as CSV", "export the closed surface as OBJ or DXF"
_BLOCKS = "export the blocks as CSV, or as a UBC-GIF mesh and model"

# A name, a pattern for the first bytes, the suffixes, and advice.
_FORMATS = [
    (
        "a Geometrics G-858 file",
        rb"\s*(?:\d+ .*\s+){0,9}0 +\d+\.\d+ +\d+\.\d+ +\d\d:\d\d:\d\d\.\d+ \d\d/",
        ".stn",
        _TABLE,
    ),
    ("a Scintrex CG-5 dump with no map positions", rb"[\s/]*CG-5 ", "", "join its readings to a table of stations"),
    ("a Geosoft database", rb"!CBD", ".gdb", "export it from Oasis montaj as XYZ or CSV"),
    ("a Geosoft voxel", None, ".geosoft_voxel", _BLOCKS),
    ("an Esri shapefile", rb"\0\0\x27\x0a", ".shp .shx .dbf", _TABLE),
    ("a GeoPackage or SQLite database", rb"SQLite format 3", ".gpkg", _TABLE),
    ("a KML, GPX or GeoJSON file", None, ".kml .kmz .gpx .geojson", _TABLE),
    ("a LAS point cloud or well log", rb"LASF|~V", ".las .laz", "grid it to GeoTIFF, or export it as CSV"),
    ("a SEG-Y file", None, ".sgy .segy", _TABLE),
    ("a MATLAB file", rb"MATLAB \d", ".mat", "load it with scipy.io.loadmat, and pass the arrays"),
    ("a NumPy file", rb"\x93NUMPY", ".npy .npz", "load it with numpy.load, and pass the arrays"),
    ("an HDF4 file", rb"\x0e\x03\x13\x01", "", "convert it to NetCDF"),
    (
        "a GEOH5 or Open Mining Format project",
        rb"\x84\x83\x82\x81",
        ".geoh5 .omf",
        "export one object as CSV, OBJ or UBC-GIF",
    ),
    ("a Datamine file", None, ".dm .dmx", f"{_BLOCKS}, or {_MESH}"),
    ("a Vulcan block model", None, ".bmf", _BLOCKS),
    ("a Vulcan or Surpac surface", None, ".00t .dtm .str", _MESH),
    ("a Leapfrog mesh", rb"%%ARANZ", "", _MESH),
    ("a GOCAD object other than a surface", rb"\s*GOCAD (?!TSurf)", ".vo .sg", _BLOCKS),
    ("an AutoCAD drawing", rb"AC10\d\d", ".dwg", _MESH),
    ("a VTK file", rb"# vtk|\s*(?:<\?xml.*\s*)?<VTKFile", ".vtk .vtu .vtp .vtr", f"{_BLOCKS}, or {_MESH}"),
    ("a 7-Zip, RAR or Zstandard archive", rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "", "unpack it"),
    ("a PDF document", rb"%PDF", "", _TABLE),
]


def why_unread(path: Path) -> str | None:
    """For a file that no reader could make sense of."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(1000)
    for name, pattern, suffixes, advice in _FORMATS:
        if path.suffix.lower() in suffixes.split() or (pattern and re.match(pattern, start)):
            return f"is {name}, which fastgeo does not read: {advice}"
    return None
