"""Stations as instruments, contractors and other programs write them. The files in `awkward` are model-written."""

import bz2
import gzip
import json
import lzma
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from files import complaint, written
from numpy.testing import assert_allclose, assert_array_equal

import fastgeo as fg
from fastgeo.io import delimited

AWKWARD = Path(__file__).parent / "awkward"
EXPECTED = json.loads((AWKWARD / "expected.json").read_text())
WARNINGS = {"drone_no_fix.csv": "2 stations lack a coordinate", "dummy_in_data.csv": "1 in all"}
TEXT = "x,y,z,mag\n500100.125,7000200,30,0.1\n500110,7000200,31,2.5\n"
MET = "PROJ{}     GDA94      6378137 0.0818191910428158 0Transverse Mercator      0 153 0.9996 500000 10000000\n"


def system(data):
    return pyproj.CRS(data.crs.attrs["crs_wkt"])


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if case["call"] == "read_survey"])
def test_awkward_files(name):
    case = dict(EXPECTED[name])
    with pytest.warns(UserWarning, match=WARNINGS[name]) if name in WARNINGS else warnings.catch_warnings():
        survey = fg.read_survey(AWKWARD / name, **case.get("kwargs", {}))
    for key in case.keys() - {"call", "kwargs", "note", "crs"}:
        assert_allclose(survey[key], np.array(case[key], float), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("dump.txt", (AWKWARD / "g858.stn").read_bytes(), "Geometrics G-858"),
        ("a.gdb", b"!CBD\0\0\0\1", "Geosoft database"),
        ("a.shp", b"\0\0\x27\x0a\0\0", "shapefile"),
        ("a.csv.gz", gzip.compress(TEXT.encode(), mtime=0)[:-9], "cannot be unpacked"),
        ("a.csv", "lon,lat,z\n0,0,0\n0,0,0", "no fix"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, name, content, words):
    for read in (fg.read_survey, fg.read_grid):
        assert words in complaint(read, written(tmp_path, content, name))


@pytest.mark.parametrize("form", ["gz", "xz", "bz2", "zip", "xlsx", "parquet"])
def test_containers(tmp_path, form):
    plain, path = written(tmp_path, TEXT), tmp_path / f"stations.csv.{form}"
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(plain, "folder/stations.csv")
    elif form == "xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"Notes": ["flown in May"]}).to_excel(book, sheet_name="About")
            pd.read_csv(plain).to_excel(book, sheet_name="Data", index=False, startrow=2)
    elif form == "parquet":
        pd.read_csv(plain).to_parquet(path)
    else:
        path.write_bytes({"gz": gzip, "xz": lzma, "bz2": bz2}[form].compress(TEXT.encode()))
    xr.testing.assert_identical(fg.read_survey(path), fg.read_survey(plain))


def test_a_workbook_with_two_surveys(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "both.xlsx") as book:
        for k in (1, 2):
            pd.DataFrame({"x": [k], "y": 2, "z": 3}).to_excel(book, sheet_name=f"Day {k}", index=False)
    assert "sheet=: Day 1, Day 2" in complaint(fg.read_survey, path)
    assert fg.read_survey(path, sheet="Day 2").easting.item() == 2


@pytest.mark.parametrize("seed", range(60))
def test_pandas_reads_a_table_as_our_parser_does(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    odd = ["007", "1e3", "+5", "NA", "*", "1_2", "1234567890123456789", "inf", "True", "1e31", "-0", "a", "1D2", "#3"]
    rows = [
        [*map(repr, rng.normal(0, 10.0 ** rng.integers(3, 9), 3).tolist()), str(rng.integers(99))] for _ in range(6)
    ]
    rows[rng.integers(6)][3] = rng.choice(odd)
    order, delimiter = rng.permutation(4), rng.choice(list(",; \t"))
    text = "\n".join(delimiter.join(row[k] for k in order) for row in [["x", "y", "z", "n"], *rows])
    path = written(tmp_path, text.replace(".", ",") if delimiter == ";" and seed % 2 else text)
    with warnings.catch_warnings(action="ignore"):
        quick = fg.read_survey(path)
        monkeypatch.setattr(delimited, "clean_columns", lambda *_: None)
        slow = fg.read_survey(path)
    assert quick.n.dtype == slow.n.dtype
    xr.testing.assert_identical(quick, slow)


def test_x_and_y_that_are_no_positions(tmp_path):
    rows = [f"{2e4 + 9 * k},{k},{4e4},{140 + k / 100},-30,{80 + k}" for k in range(5)]
    with pytest.warns(UserWarning, match="are not spaced as"):
        survey = fg.read_survey(written(tmp_path, "\n".join(["X,Y,Z,lon,lat,alt", *rows])))
    assert system(survey).to_epsg() == 32754 and survey.upward[0] == 80 and survey.X[0] == 2e4


@pytest.mark.parametrize("name", ["Height_AGL", "RadAlt", "clearance (m)", "radar"])
def test_a_height_above_the_ground(tmp_path, name):
    assert fg.read_survey(written(tmp_path, f"x,y,DTM_ft,{name}\n1,2,1000,40")).upward.item() == pytest.approx(344.8)
    assert fg.read_survey(written(tmp_path, f"x,y,gps_alt,{name}\n1,2,500,40")).upward.item() == 500
    with pytest.warns(UserWarning, match="height above the ground"):
        assert fg.read_survey(written(tmp_path, f"x,y,{name}\n1,2,40")).upward.item() == 40


def test_dummies_are_gaps_only_where_they_stand_out(tmp_path):
    text = "x,y,z,id,wide,mag\n1,2,-99999,9999,-9999,99999.99\n2,2,3,1,-12000.5,50000.5\n3,2,3,2,-9000.5,50001.5"
    with pytest.warns(UserWarning) as caught:
        survey = fg.read_survey(written(tmp_path, text))
    assert_array_equal([survey[name][0] for name in ("upward", "id", "wide", "mag")], [np.nan, 9999, -9999, np.nan])
    assert sum("mark a gap" in str(each.message) for each in caught) == 2


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".prj", pyproj.CRS(28356).to_wkt("WKT1_ESRI")),
        (".met", MET.format("GDA94 / Map Grid of Australia zone 56")),
        (".met", MET.format("A name of our own")),
    ],
)
def test_a_system_beside_the_data(tmp_path, suffix, text):
    fields = ("EAST:F10.1", "NORTH:F10.1", "ALT:D12.4:NULL=-9.999D+03:UNIT:feet")
    written(tmp_path, "".join(f"DEFN {k} ST=RECD,RT=;{field}\n" for k, field in enumerate(fields)), "a.dfn")
    written(tmp_path, text, f"a{suffix}")
    path = written(tmp_path, "  500000.0 6000000.0  1.0000D+03\n", "a.dat")
    longitude, latitude = pyproj.Transformer.from_crs(28356, 4326, always_xy=True).transform(5e5, 6e6)
    survey, place = fg.read_survey(path, crs=32755), pyproj.Proj(32755)(longitude, latitude)
    assert_allclose([survey.easting, survey.northing, survey.upward], np.c_[[*place, 304.8]], rtol=0, atol=0.01)


def test_a_file_on_a_map_in_feet(tmp_path):
    path = written(tmp_path, "x,y,z\n6000000,2000000,100")
    survey = fg.read_survey(path, crs="EPSG:2227+6360")
    assert_allclose([survey.easting, survey.upward], np.c_[[6e6, 100]] * 1200 / 3937)
    assert_allclose(
        *(
            pyproj.Proj(crs)(*place, inverse=True)
            for crs, place in ((system(survey), (survey.easting.item(), survey.northing.item())), (2227, (6e6, 2e6)))
        )
    )
    with pytest.warns(UserWarning, match="heights state no unit"):
        fg.read_survey(path, crs=2227)


def test_degrees_under_other_names(tmp_path):
    path = written(tmp_path, "x,y,z\n17.72,-34.39,12\n32.61,-17.35,240")
    assert "look like degrees" in complaint(fg.read_survey, path, crs=32734)


@pytest.mark.filterwarnings("ignore:.*height above the ground")
@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("Gravity_NeverNeverLand_1904", (596016.1, 6347928.7, 50.996)),
        ("GroundMag_HillValley_1985", (249393.84, 6173429.07, 651)),
        ("Mag_Gondwana_200Ma", (609061.5, 6681400.5, 62.2)),
    ],
)
def test_public_gdf2(data, name, first):
    survey = fg.read_survey(data / f"gdf2/Example_{name}.dat")
    assert survey.sizes["station"] == 200
    assert (survey.easting[0], survey.northing[0], survey.upward[0]) == first


@pytest.mark.filterwarnings("ignore:.*distorts distances")
@pytest.mark.parametrize("name", ["britain-magnetic", "southern-africa-gravity"])
def test_public_regional_surveys(data, name):
    survey, table = fg.read_survey(path := data / f"regional/{name}.csv.xz"), pd.read_csv(path)
    assert_allclose([survey.longitude, survey.latitude, survey.upward, survey[table.columns[-1]]], table.iloc[:, -4:].T)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Lat,N/S,Lon,E/W,Elev\n33.5,S,70.6,W,100\n", {}, (-70.6, -33.5, 100)),
        ("E/W,N/S,Elev,Lon,Lat\nW,S,100,70.6,33.5\n", {}, (-70.6, -33.5, 100)),
        ("Lon,Lat,Elev\ndegrees_west,degrees_south,ft\n70.6,33.5,100\n", {}, (-70.6, -33.5, 30.48)),
        ("Lon (rad),Lat (rad),Elevation (fathoms)\n0.2,0.1,100\n", {}, (11.459156, 5.729578, 182.88)),
        ("Lon,Lat,Elev (')\n70.6,33.5,100\n", {}, (70.6, 33.5, 30.48)),
        ("lon,lat,z\n-118.2,34.1,1000\n", {"crs": "EPSG:4269+6360"}, (-118.2, 34.1, 304.8006)),
    ],
)
def test_what_a_file_in_degrees_says_of_its_columns(text, options, expected, tmp_path):
    survey = fg.read_survey(written(tmp_path, text), **options)
    assert (survey.longitude.item(), survey.latitude.item(), survey.upward.item()) == pytest.approx(expected)


def test_half_a_fix_is_no_fix(tmp_path):
    rows = [f"140.{k},{-21.1 * (k != 3)},100" for k in range(9)]
    with pytest.warns(UserWarning, match="1 stations lack a coordinate"):
        assert fg.read_survey(written(tmp_path, "\n".join(["lon,lat,z", *rows]))).northing.isnull()[3]


@pytest.mark.parametrize("suffix", [".csv", ".xyz"])
def test_a_grid_is_read_back_from_a_table_by_its_column(suffix, tmp_path):
    result = fg.gravity(fg.Sphere((0, 0, -100), 30, density=500), fg.grid((0, 100, 0, 100), spacing=50, upward=80))
    fg.save(result, path := tmp_path / f"g{suffix}")
    np.testing.assert_array_equal(fg.read_grid(path, variable="g_z"), result.g_z)
    with pytest.raises(ValueError, match="unknown variable 'tfa'"):
        fg.read_grid(path, variable="tfa")
