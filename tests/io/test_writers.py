"""Our files, as other programs read them."""

import csv

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf_1_11 import CF1_11Check
from compliance_checker.suite import CheckSuite
from files import written
from numpy.testing import assert_array_equal

import fastgeo as fg
from fastgeo.io.writers import WRITERS

BODY = fg.Sphere((500_300, 7_500_100, -100), 50, susceptibility=0.1, density=500)
REGION = (500_000, 501_000, 7_500_000, 7_500_500)


def mapped(upward=10):
    return fg.gravity(BODY, fg.grid(REGION, spacing=(25, 50), upward=upward, crs=32754), components=["g_z", "g_e"])


def saved(folder, suffix, dataset):
    WRITERS[suffix].check(dataset)
    WRITERS[suffix].write(dataset, folder / "out.partial")
    return folder / "out.partial"


@pytest.mark.parametrize("form", ["netcdf", "compressed", "geotiff", "turned geotiff"])
def test_gdal_finds_the_corners_crs_and_peak(tmp_path, form):
    result = mapped().isel(easting=slice(0, 19))
    if "geotiff" in form:
        path = saved(tmp_path, ".tif", result.transpose().sortby("easting", False) if "turned" in form else result)
    else:
        result.to_netcdf(tmp_path / "g.nc", encoding={"g_z": {"zlib": form == "compressed"}})
        path = f"netcdf:{tmp_path / 'g.nc'}:g_z"
    with rasterio.open(path) as raster:
        values = raster.read(1)
        assert (raster.crs.to_epsg(), *raster.bounds) == (32754, 499_975, 7_499_987.5, 500_925, 7_500_512.5)
        assert raster.xy(*np.unravel_index(values.argmax(), values.shape)) == (500_300, 7_500_100)
        assert_array_equal(values[::-1], result.g_z)


def test_each_variable_and_level_is_a_band(tmp_path):
    result = mapped([10, 20])
    surface = fg.read_grid(saved(tmp_path, ".tif", result), variable="g_e upward=20.0")
    assert_array_equal(surface, result.g_e[1])
    assert surface.units == "mGal"


@pytest.mark.filterwarnings("ignore::DeprecationWarning:compliance_checker")
@pytest.mark.parametrize("kind", ["grid", "levels", "drape", "stations", "degrees", "gravity", "cube"])
def test_no_cf_errors(tmp_path, field, kind):
    survey = {
        "grid": mapped,
        "levels": lambda: mapped([10, 20]),
        "drape": lambda: mapped(np.full((21, 21), 5.0)),
        "stations": lambda: fg.points([5e5, 500_100, 500_050], 75e5, 10, crs=32754),
        "degrees": lambda: fg.read_survey(written(tmp_path, "/lon lat z\nLine 1\n141 -22.6 5\n141.01 -22.6 5")),
    }.get(kind, mapped)()
    result = fg.magnetic(BODY, survey, field)
    if kind == "gravity":
        result = fg.gravity(BODY, survey, components=["g_z", "g_zz", "gravity_potential"])
    elif kind == "cube":
        rock = fg.CRIM([0.1, 0.3], [0, 0.5, 1], 5, fg.water(20))
        result = fg.permittivity(rock, [1e8, 1e9], 0.01, components=["permittivity", "velocity"])
    fg.save(result, tmp_path / "out.nc")
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    with suite.load_dataset(str(tmp_path / "out.nc")) as dataset:
        groups, crashes = suite.run_all(dataset, ["cf"], skip_checks=[])["cf"]
    assert groups
    assert not crashes
    assert suite.passtree(groups, BaseCheck.HIGH), [group.msgs for group in groups if group.value[0] < group.value[1]]


@pytest.mark.parametrize("suffix", [".csv", ".xyz"])
def test_tables_hold_every_node_exactly(tmp_path, suffix):
    result = mapped([10, 20])
    result.g_z[0, 0, 1] = np.nan
    path, expected = saved(tmp_path, suffix, result), result.to_dataframe().reset_index()
    names = ["easting", "northing", "upward", "g_z", "g_e"]
    options = {"delimiter": ",", "skip_header": 1} if suffix == ".csv" else {"comments": "/"}
    assert_array_equal(np.genfromtxt(path, **options), expected[names])
    assert_array_equal(fg.read_survey(path).to_dataframe()[names], expected[names])


def test_xyz_keeps_lines_and_ties(tmp_path):
    text = "/ easting northing upward mag\nLine 10\n1.0 2.0 3.0 *\n2.0 2.0 3.0 5.5\nTie 10\n3.0 2.0 3.0 6.5\n"
    assert saved(tmp_path, ".xyz", fg.read_survey(written(tmp_path, text))).read_text() == text


@pytest.mark.parametrize("text", ["line,LineType\n1,2,3,10,LINE\n2,2,3,20,TIE", "line\n1,2,3,L10\n2,2,3,T20"])
def test_ties_from_a_table_stay_ties(tmp_path, text):
    survey = fg.read_survey(written(tmp_path, f"x,y,z,{text}"))
    for given in (survey, survey.to_dataframe()):
        lines = saved(tmp_path, ".xyz", fg.gravity(BODY, given)).read_text().splitlines()
        assert [line.split()[0] for line in lines[1::2]] == ["Line", "Tie"]


@pytest.mark.parametrize("chunks", [None, {"northing": 2}])
def test_every_saved_grid_has_its_ranges(tmp_path, chunks):
    result = fg.gravity(fg.PointMass((3, 4, -9), 1e6), fg.grid((0, 10, 0, 20), spacing=5), chunks=chunks)
    fg.save(result, tmp_path / "out.nc")
    reopened = xr.load_dataset(tmp_path / "out.nc")
    for name in ("easting", "northing", "g_z"):
        assert_array_equal(reopened[name].actual_range, [result[name].min(), result[name].max()])


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    notes = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "Zürich; a,b"]
    survey = fg.points(-np.arange(1, 7), 0, 0).assign({"=name": ("station", notes)})
    with saved(tmp_path, ".csv", survey).open(encoding="utf-8-sig", newline="") as file:
        columns = list(zip(*csv.reader(file), strict=True))
    assert columns[3] == ("'=name", *(f"'{note}" for note in notes[:5]), notes[5])
    assert columns[0][:2] == ("easting", "-1.0")


def test_a_spectrum_as_csv(tmp_path):
    cube = fg.susceptibility(fg.Debye(2e-3, 1e-3, [1e-3, 1e-2]), frequency=[1, 10, 100])
    table = pd.read_csv(saved(tmp_path, ".csv", cube), index_col=["frequency", "tau"], dtype=str)
    assert_array_equal(table.map(float).sort_index(axis=1), cube.to_dataframe().sort_index(axis=1))


@pytest.mark.parametrize(
    ("suffix", "change", "words"),
    [
        (".tif", lambda result: result.isel(northing=0), "holds a grid"),
        (".tif", lambda result: result.isel(easting=[0, 1, 5]), "evenly spaced easting"),
        (".tif", lambda result: result.assign(note="a"), "drop note"),
        (".xyz", lambda result: result.drop_vars("upward"), "no upward"),
        (".mag", lambda result: result, "g_z, g_e"),
        (".mag", lambda result: result.rename(g_z="tfa"), "field_inclination"),
        (".grv", lambda result: result.expand_dims(case=2), "select one case"),
        (".grv", lambda result: result.where(result.easting > 5e5), "21 stations have NaN"),
    ],
)
def test_what_a_format_cannot_hold(tmp_path, suffix, change, words):
    with pytest.raises(ValueError, match=words):
        saved(tmp_path, suffix, change(mapped()))
