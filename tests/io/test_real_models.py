"""Grids, meshes and block models from other programs."""

import json
from pathlib import Path

import discretize
import ezdxf
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from files import complaint, written
from numpy.testing import assert_allclose, assert_array_equal

import fastgeo as fg
from fastgeo.scenario import Scenario

AWKWARD = Path(__file__).parent / "awkward"
SURVEY = fg.points([3, 40], 2, 10)


def volume(body):
    return fg.gravity(body, fg.points(0, 0, 1e9)).g_z.item() * 1e18 / 6.6743e-6 / 1000


@pytest.mark.parametrize("name", ["dem.asc", "dem.gxf", "dem_ers.ers", "dem_ers", "dem_geosoft.grd"])
def test_awkward_grids(name):
    grid, expected = fg.read_grid(AWKWARD / name), json.loads((AWKWARD / "expected.json").read_text())["dem.asc"]
    assert_array_equal(grid, np.array(expected["values"], float))
    assert [grid.easting.values.tolist(), grid.northing.values.tolist()] == [expected["easting"], expected["northing"]]


def tilted_plane(path, crs, place, step, angle=0):
    """A raster whose values are linear in longitude and latitude."""
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    corner = to_degrees.transform(*place, direction="INVERSE")
    transform = rasterio.Affine(
        *(step * np.array([np.cos(angle), np.sin(angle)])),
        corner[0],
        step * np.sin(angle),
        -step * np.cos(angle),
        corner[1],
    )
    column, row = np.meshgrid(np.arange(30) + 0.5, np.arange(20) + 0.5)
    longitude, latitude = to_degrees.transform(
        *np.tensordot(np.reshape(transform[:6], (2, 3)), [column, row, 1 + 0 * row], 1)
    )
    with rasterio.open(path, "w", "GTiff", 30, 20, 1, crs, transform, "float64") as file:
        file.write(1e4 * (longitude % 360 + 2 * latitude), 1)
        file.units = ["m"]
    return path


@pytest.mark.filterwarnings("ignore:.*so the grid was resampled")
@pytest.mark.parametrize(
    ("crs", "place", "step", "angle", "given", "zone"),
    [
        ("EPSG:4326", (9, 45), 1e-3, 0, None, 32632),
        ("EPSG:4326", (179.98, -17), 1e-3, 0, None, 32760),
        ("EPSG:4326", (9, 45), 1e-3, 0.4, 32633, 32633),
        ("EPSG:3857", (15, 60), 100, 0, None, 32633),
        ("EPSG:2053", (28.5, -26), 50, 0, None, 32735),
        ("EPSG:32632", (9, 45), 50, 0.5, None, 32632),
        ("EPSG:32632", (12, 45), 50, 0, 32633, 32633),
        ("EPSG:2227", (-121, 37.5), 100, 0, None, None),
    ],
)
def test_any_raster_ends_on_a_true_map(tmp_path, crs, place, step, angle, given, zone):
    grid = fg.read_grid(tilted_plane(tmp_path / "a.tif", crs, place, step, angle), crs=given)
    own = pyproj.CRS(grid.crs.attrs["crs_wkt"])
    assert zone in (None, own.to_epsg()) and own.axis_info[0].unit_name == "metre"
    assert grid.count() == pytest.approx(600, rel=0.08)
    longitude, latitude = pyproj.Transformer.from_crs(own, 4326, always_xy=True).transform(
        *np.meshgrid(grid.easting, grid.northing)
    )
    errors = abs(grid.values - 1e4 * (longitude % 360 + 2 * latitude))
    assert np.nanquantile(errors, 0.75) < 1e-3  # the outer half cell keeps its node's value


def test_a_global_grid(data):
    path = data / "regional/earth-topography-10arcmin.nc"
    whole = fg.read_grid(path, project=False)
    assert whole.dims == ("latitude", "longitude")
    assert_array_equal(whole, xr.load_dataset(path).topography)
    assert "project=False" in complaint(fg.read_grid, path)
    with pytest.warns(UserWarning, match="cropped"):
        part = fg.read_grid(path, crs=32645)
    east, north = pyproj.Proj(32645)(87, 33)
    assert part.interp(easting=east, northing=north) == pytest.approx(
        whole.sel(longitude=87, latitude=33).item(), abs=60
    )


def test_icgem_as_a_grid():
    assert_array_equal(fg.read_grid(AWKWARD / "icgem.gdf", project=False), [[3.5, np.nan], [1.5, 2.5]])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_gaps_that_xarray_leaves(tmp_path, form):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=form) as file:
        for name, meaning in (("i", "x"), ("j", "y")):
            file.createDimension(name, 2)
            file.createVariable(name, "f8", (name,))[:] = [0, 100]
            file[name].standard_name = f"projection_{meaning}_coordinate"
        for name, kind in zip("abcd", ("f4", "f4", "i2", "i2"), strict=True):
            file.createVariable(name, kind, ("j", "i"))
        file["b"].valid_range, file["d"].valid_max = np.float32([-500, 9000]), np.int16(40)
        file["c"].scale_factor = file["d"].scale_factor = 0.5
        file["a"][:] = file["c"][:] = np.ma.masked_equal([[1, 2], [3, 0]], 0)
        file["b"][:], file["d"][:] = [[1, 2], [3, -501]], [[1, 2], [3, 21]]
    for name in "abcd":
        assert_array_equal(fg.read_grid(path, variable=name), [[1, 2], [3, np.nan]])


def test_a_raster_is_never_fetched_from_a_server(tmp_path):
    text = '<VRTDataset rasterXSize="2" rasterYSize="2"><SourceFilename>/vsicurl/a.tif</SourceFilename></VRTDataset>'
    assert "on a server" in complaint(fg.read_grid, written(tmp_path, text, "a.vrt"))


def test_public_grids(data):
    expected = xr.load_dataarray(data / "grids/om_expected.nc")
    for name in ("om_float.grd", "om_compress.grd"):
        assert_allclose(fg.read_grid(data / "grids" / name), expected, rtol=1e-6)
    for name in ("west_bijou_gully.asc", "elevation.ers"):
        with rasterio.open(data / "grids" / name) as peer:
            assert_allclose(
                fg.read_grid(data / "grids" / name),
                peer.read(1, masked=True).astype(float).filled(np.nan)[::-1],
                rtol=1e-7,
            )


@pytest.mark.parametrize(
    ("name", "expected"), [("tetra.ts", 1000 / 6), ("tetra.dxf", 1000 / 6), ("touching.obj", 2000 / 6)]
)
def test_awkward_meshes(name, expected):
    assert volume(fg.read_mesh(AWKWARD / name, density=1000)) == pytest.approx(expected)


def test_gocad_depths_in_feet(tmp_path):
    text = (AWKWARD / "tetra.ts").read_text().replace("TFACE", 'AXIS_UNIT "m" "m" "ft"\nZPOSITIVE Depth\nTFACE')
    body = fg.read_mesh(written(tmp_path, text.replace("TRGL 1 4 3", "ATOM 9 4\nTRGL 1 9 3"), "a.ts"))
    assert_allclose(body.vertices[:, 2], 0.3048 * np.array([20, 20, 20, 10]))


@pytest.mark.parametrize("entity", ["render_3dfaces", "render_polyface", "render_mesh"])
def test_dxf_entities(tmp_path, entity):
    from ezdxf.render.forms import cube

    drawing = ezdxf.new(units=2)
    getattr(cube().scale(2, 3, 4), entity)(drawing.modelspace())
    drawing.saveas(tmp_path / "a.dxf")
    assert volume(fg.read_mesh(tmp_path / "a.dxf", density=1000)) == pytest.approx(24 * 0.3048**3)


def test_an_octree_against_discretize(tmp_path, rng):
    mesh = discretize.TreeMesh([[(10, 8)], [(20, 4)], [(5, 8)]], (100, 200, -70), diagonal_balance=False)
    mesh.refine_points([[110, 270, -35]], -1)
    values = np.where(np.arange(mesh.n_cells) == 3, -100, rng.random(mesh.n_cells))
    mesh.write_UBC(str(tmp_path / "a.msh"), {str(tmp_path / "a.den"): values})
    model = fg.read_ubc_model(tmp_path / "a.msh", density=tmp_path / "a.den")
    expected = np.c_[mesh.cell_bounds, 1000 * values][values > 0]
    assert_allclose(sorted(np.c_[model.bounds, model.density].tolist()), sorted(expected.tolist()))


def test_a_vector_model(field):
    model = fg.read_ubc_model(AWKWARD / "vector.msh", susceptibility=AWKWARD / "vector.fld")
    remanence = np.linalg.norm(field.h) * np.array([[0.01, 0, 0], [0, 0.02, -0.03]])
    expected = fg.magnetic(
        fg.Prism([(0, 10, 0, 10, -10, 0), (10, 20, 0, 10, -10, 0)], remanence=remanence), SURVEY, field
    )
    for given in (model, fg.VoxelModel.from_dataset(model.to_dataset())):
        xr.testing.assert_allclose(fg.magnetic(given, SURVEY, field), expected)
    with pytest.raises(ValueError, match="field must be an InducingField"):
        fg.magnetic(model, SURVEY)


def test_block_models_in_a_scenario(tmp_path):
    def source(table):
        return Scenario(written(tmp_path, f"[[sources]]\ntype = 'prism'\n{table}", "a.toml")).sources[0]

    blocks = source(f"file = '{AWKWARD / 'blocks.csv'}'")
    assert_array_equal(
        np.c_[blocks.bounds, blocks.density], [[0, 10, 0, 10, -20, -10, 300], [10, 20, 0, 10, -20, -10, 400]]
    )
    octree = source(f"mesh = '{AWKWARD / 'octree.msh'}'\nsusceptibility = '{AWKWARD / 'octree.sus'}'")
    assert_array_equal(octree.bounds, [[0, 20, 0, 20, -20, 0]])
    written(tmp_path, (AWKWARD / "blocks.csv").read_text().replace("density", "densty"), "b.csv")
    with pytest.raises(ValueError, match="Did you mean 'density'"):
        source("file = 'b.csv'")
