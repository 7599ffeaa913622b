"""Grids, meshes and tables of sources."""

import numpy as np
import pytest
import rasterio
import trimesh
import xarray as xr
from files import complaint, written
from numpy.testing import assert_allclose, assert_array_equal

import fastgeo as fg
from fastgeo.io.source_tables import read_source_table

HEIGHTS = np.array([[1, 2, 3], [4, np.nan, 6]])
SURFACE = xr.DataArray(HEIGHTS, {"northing": [2000.0, 2020], "easting": [1000.0, 1010, 1020]})


def raster(path, driver="GTiff", crs=None, unit=None, shear=0):
    profile = {"width": 3, "height": 2, "count": 1, "dtype": "float32", "nodata": 1.701410009187828e38}
    with rasterio.open(
        path, "w", driver, crs=crs, transform=rasterio.Affine(10, shear, 995, 0, -20, 2030), **profile
    ) as f:
        f.write(np.nan_to_num(HEIGHTS[::-1], nan=f.nodata), 1)
        if unit:
            f.units = [unit]
    return path


@pytest.mark.parametrize("driver", ["GTiff", "GSBG", "GS7BG", "netCDF"])
def test_grids_that_gdal_writes(tmp_path, driver):
    import rasterio.shutil

    original = raster(tmp_path / "a.tif", crs="EPSG:32754")
    if driver == "GS7BG":  # which recent GDAL versions can create, but fail to copy to
        with (
            rasterio.open(original) as source,
            rasterio.open(tmp_path / "b.grd", "w", **source.meta | {"driver": driver}) as copy,
        ):
            copy.write(source.read())
    else:
        rasterio.shutil.copy(original, tmp_path / "b.grd", driver=driver)
    surface = fg.read_grid(tmp_path / "b.grd")
    assert surface.drop_vars("crs").equals(SURFACE)
    assert "zone 54S" in surface.crs.crs_wkt


@pytest.mark.parametrize(
    "text",
    [
        "DSAA\r\n3 2\r\n1000 1020\r\n2000 2020\r\n1 6\r\n1 2\r\n3\r\n\r\n4 1.70141e38 6".encode("utf-16"),
        "5\n1020 2020 6\n1000 2000 1\n1010 2000 2\n1020 2000 3\n1000 2020 4\n",
    ],
)
def test_text_grids(tmp_path, text):
    assert fg.read_grid(written(tmp_path, text)).equals(SURFACE)


def test_heights_in_feet_and_depths_are_converted(tmp_path):
    assert_allclose(fg.read_grid(raster(tmp_path / "a.tif", unit="ft")), 0.3048 * HEIGHTS)
    SURFACE.T.rename(easting="x", northing="y").assign_attrs(positive="down").to_netcdf(tmp_path / "a.nc")
    assert fg.read_grid(tmp_path / "a.nc").equals(-SURFACE)


def test_scattered_points(tmp_path, rng):
    x, y = np.c_[rng.uniform(0, 100, (2, 30)), [[0, 0, 100, 100], [0, 100, 0, 100]]]
    np.savetxt(path := tmp_path / "a.topo", np.c_[x + 5e5, y + 7e6, x + 2 * y], header="34", comments="")
    assert "spacing=" in complaint(fg.read_grid, path)
    assert_allclose(fg.read_grid(path, spacing=50), [[0, 50, 100], [100, 150, 200], [200, 250, 300]], atol=1e-7)


def test_grids_that_are_refused(tmp_path):
    assert "promises 2 x 2" in complaint(fg.read_grid, written(tmp_path, "DSAA 2 2 0 1 0 1 0 1 5 5 5"))
    assert "two heights" in complaint(fg.read_grid, written(tmp_path, "4\n0 0 1\n0 1 1\n1 0 1\n0 0 2\n"))
    xr.Dataset({"top": SURFACE, "base": SURFACE - 5}).to_netcdf(tmp_path / "b.nc")
    assert "variable= from top, base" in complaint(fg.read_grid, tmp_path / "b.nc")
    assert fg.read_grid(tmp_path / "b.nc", variable="base").equals(SURFACE - 5)


def test_public_surfer_grids(data):
    with rasterio.open(path := data / "topography/surfer-grid.grd") as peer:
        surface = fg.read_grid(path)
        assert_array_equal(surface, peer.read(1)[::-1])
        assert peer.xy(0, 1) == (surface.easting[1], surface.northing[-1])
    surface = fg.read_grid(path := data / "topography/elevation_surfer.GRD")
    west, south, dx, dy, low, high = np.fromfile(path, "<f8", 6, offset=28)
    values = np.fromfile(path, "<f8", offset=100).reshape(126, 199)
    assert_array_equal(surface, np.where(values > 1e38, np.nan, values))
    assert (surface.easting[1], surface.northing[1], surface.min(), surface.max()) == (west + dx, south + dy, low, high)


def test_public_topography_serves_as_a_drape_and_a_layer(data):
    surface = fg.read_grid(path := data / "topography/Gaussian.topo")
    east, north, up = map(xr.DataArray, np.loadtxt(path, skiprows=1).T)
    assert_array_equal(surface.sel(easting=east, northing=north), up)
    assert fg.grid((620, 630, 330, 340), spacing=5, upward=surface + 10).upward[0, 1] == up[0] + 10
    assert len(fg.Layer(surface, 0, density=2670)) == 147 * 147


QUADS = """mtllib gone.mtl
v 1 2 -9\nv 3 2 -9\nv 3 6 -9\nv 1 6 -9\nvt 0 0\nusemtl a\nf -4/1 -3/1 -2/1 -1/1
v 1 2 -1\nv 3 2 -1\nv 3 6 -1\nv 1 6 -1\nusemtl b\nf 5 6 7 8\nf 1 2 6 5\nf 2 3 7 6\ng côté\nf 3 4 8 7\nf 4 1 5 8 # last
"""
BOX = trimesh.creation.box(bounds=[[1, 2, -9], [3, 6, -1]])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.obj", QUADS.encode("utf-16")),
        ("a.STL", BOX.export(file_type="stl")),
        ("a.stl", BOX.export(file_type="stl_ascii")),
        ("a.ply", BOX.export(file_type="ply")),
        ("b.ply", BOX.export(file_type="ply", encoding="ascii")),
    ],
    ids=lambda value: value[:5] if isinstance(value, str) else "",
)
def test_a_meshed_box_is_a_prism(tmp_path, name, content):
    bodies = fg.read_mesh(written(tmp_path, content, name), density=500), fg.Prism((1, 3, 2, 6, -9, -1), density=500)
    assert_allclose(*(fg.gravity(body, fg.points([0, 5], [1, 9], 2)).g_z for body in bodies), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.obj", QUADS.replace("f 5 6 7 8", ""), "open"),
        ("a.obj", "v 1 2 3\nv 1 2\n", "line 2"),
        ("a.stl", "solid a\nendsolid", "no faces"),
        ("a.ply", "words", "not PLY"),
    ],
)
def test_bad_meshes(tmp_path, name, text, words):
    assert words in complaint(fg.read_mesh, written(tmp_path, text, name))


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        (
            fg.Sphere,
            "Name;Center_E;centre northing;z (ft);radius (m);density (g/cm3)\nA;1;2;-100;2,5;0,5",
            {"center": [[1, 2, -30.48]], "radius": [2.5], "density": [500]},
        ),
        (
            fg.Dipole,
            "x,y,z,moment,moment_inclination,moment_declination\n1,2,3,5,90,0\n4,5,6,2,0,90",
            {"position": [[1, 2, 3], [4, 5, 6]], "moment": [[0, 0, -5], [2, 0, 0]]},
        ),
        (
            fg.Prism,
            "top,bottom,west,east,south,north,remanence_e,remanence_n,remanence_u\n6,5,1,2,3,4,7,8,9",
            {"bounds": [[1, 2, 3, 4, 5, 6]], "remanence": [[7, 8, 9]]},
        ),
        (fg.Rod, "top_x,top_y,top_z,area,length\n1,2,3,4,inf", {"top": [[1, 2, 3]], "area": [4], "length": [np.inf]}),
    ],
)
def test_source_tables(tmp_path, kind, text, expected):
    arguments = read_source_table(written(tmp_path, text), kind)
    assert arguments.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(getattr(kind(**arguments), name), values)


def test_a_table_of_turned_bodies(tmp_path):
    text = "x,y,z,semiaxes_a,semiaxes_b,semiaxes_c,strike,dip\n0,0,-9,3,2,1,90,90"
    body = fg.Ellipsoid(**read_source_table(written(tmp_path, text), fg.Ellipsoid))
    assert_allclose(body.rotation.apply([1, 0, 0]), [[1, 0, 0]], atol=1e-15)
    assert body.semiaxes.tolist() == [[3, 2, 1]]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        (fg.Sphere, "x,y,z,raduis\n1,2,3,4", "Did you mean 'radius'"),
        (fg.Sphere, "x,y,radius\n1,2,3", "center_upward"),
        (fg.Sphere, "x,y,z,radius\n1,2,3,4\n1,2,3,", "line 3: column 'radius'"),
        (fg.Sphere, "x,y,z,center_z\n1,2,3,4", "twice"),
        (fg.Sphere, "x,y,z,radius (nT)\n1,2,3,4", "unit of column"),
        (fg.Layer, "top,bottom\n1,2", "one row"),
    ],
)
def test_bad_source_tables(tmp_path, kind, text, words):
    assert words in complaint(read_source_table, written(tmp_path, text), source_class=kind)
