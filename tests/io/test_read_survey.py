"""Station files as people save them."""

import numpy as np
import pandas as pd
import pytest
from files import complaint, written
from numpy.testing import assert_allclose, assert_array_equal

import fastgeo as fg

ROWS = "500100.5,7500200.25,80.5,-1.5\n500110.5,7500210.25,81,2\n"
CLEAN = "easting,northing,upward,mag\n" + ROWS
SPACED = ROWS.replace(",", "  ")
SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": f"Relevé aérien\n{CLEAN}".encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs and commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and commas": CLEAN.replace(",", " ").replace(".", ","),
    "thousands": "x;y;z;mag\n500.100,5;7.500.200,25;80,5;\N{MINUS SIGN}1,5\n500.110,5;7 500 210,25;81;2\n",
    "quoted thousands": 'x,y,z,mag\n"500,100.5","7,500,200.25",80.5,-1.5\n"500,110.5","7,500,210.25",81,2\n',
    "title": f"X Y Z of block 4, flown 2019,,,\n,,,\n# x, y in metres\n{CLEAN}\n,,,\n# end",
    "quotes": f'"Easting", "NORTHING" ,"Elevation","mag"\n{ROWS}',
    "trailing": CLEAN.replace("\n", ",\n"),
    "trailing in rows": "x,y,z,mag\n" + ROWS.replace("\n", ",\n"),
    "units": f"Easting (m),Northing [m],Height (m),mag (nT)\n{ROWS}",
    "units and spaces": f"Easting (m) Northing (m) Height (m) mag\n{SPACED}",
    "row of units": f"x,y,z,mag\nm,m,m,nT\n{ROWS}",
    "utm": f"UTME,UTMN,ALT,mag\n{ROWS}",
    "mga": f"EAST_MGA,NORTH_MGA,GPS_HT,mag\n{ROWS}",
    "commented header": f"# x y z mag\n{SPACED}",
    "mixed gaps": "x\ty z\tmag\n" + SPACED.replace("  ", "\t", 1),
    "joined": CLEAN.replace("-1.5\n", "-1.5\neasting,northing,upward,mag\n"),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_clean_result(tmp_path, name):
    survey = fg.read_survey(written(tmp_path, SAME[name]))
    expected = fg.points([500100.5, 500110.5], [7500200.25, 7500210.25], [80.5, 81])
    assert survey.equals(expected.assign(mag=("station", [-1.5, 2])))


@pytest.mark.parametrize(
    ("text", "arguments", "first"),
    [
        ("x,y,upward\n1,2,3", {"upward": 90}, (1, 2, 90)),
        ("x,easting,y,z\n1,9,2,3", {"easting": "x"}, (1, 2, 3)),
        ("x,X,y,z\n9,1,2,3", {"easting": "X"}, (1, 2, 3)),
        ("x,X,y,z\n1,9,2,3", {"easting": "x"}, (1, 2, 3)),
        ("A (m),B,C\n1,2,3", {"easting": "a", "northing": "b", "upward": "c"}, (1, 2, 3)),
        ("x,y,z,n\n1,2,3,4", {}, (1, 2, 3)),
        ("x,y,z,z\n1,2,3,4", {"upward": "z_2"}, (1, 2, 4)),
        ("lat,lon,y,x,z\n50,60,2,1,3", {}, (1, 2, 3)),
        ("1 2 3\n4 5 6", {"easting": "column_1", "northing": "column_2", "upward": "column_3"}, (1, 2, 3)),
        ("X (km),Y_km,AltFt\n1,2,100", {}, (1000, 2000, 30.48)),
        ("x,y,z\nm,m,feet\n1,2,100", {}, (1, 2, 30.48)),
        ("x,y,baro_ft\n1,2,100", {"upward": "baro_ft"}, (1, 2, 30.48)),
        ("x,y,z\nm,m,ft\n1,2,100", {}, (1, 2, 30.48)),
        ('site,x,y,z\n"two\nlines",1,2,3', {}, (1, 2, 3)),
        ("x,y,z,900,7200\n1,2,3,4,5", {}, (1, 2, 3)),
    ],
)
def test_which_column(tmp_path, text, arguments, first):
    survey = fg.read_survey(written(tmp_path, text), **arguments)
    assert [survey[axis].values[0] for axis in ("easting", "northing", "upward")] == pytest.approx(first)


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("x,y,mag\n1,2,3", {}, ["upward=", "x, y, mag"]),
        ("x,y,height,elevation\n1,2,3,4", {}, ["'height' or 'elevation'", "upward="]),
        ("x,y,z,z\n1,2,3,4", {}, ["two columns", "z_2"]),
        ("x,y,z\n1,2,3", {"upward": "radar"}, ["upward='radar'", "x, y, z"]),
        ("x,y,z\n1,2,3", {"easting": "x", "northing": "x"}, ["already"]),
        ("x,y,z\n\n1,2,3\n1,2,3,4\n", {}, ["line 4", "4 fields"]),
        ("x,y,z\n1,2,3,4\n1,2,3,4\n", {}, ["line 2", "4 fields"]),
        ("x y z mag\n1 2 3 4\n1 2 4\n", {}, ["line 3", "3 fields"]),
        ("# note\nx,y,z\n1,2,3\n1,2O,3\n", {}, ["line 4", "'y'", "'2O'"]),
        ("x,y,z\n1,2,3\n1,2,1_0\n", {}, ["line 3", "'1_0'"]),
        ("x,y,z\n1,2,inf\n", {}, ["line 2", "finite"]),
        ("x\ty\tz\n1,234\t2\t3\n", {}, ["line 2", "decimal mark"]),
        ("x;y;z\n1.234;2,5;3\n", {}, ["line 2", "decimal mark"]),
        ('x,y,z,note\n1,2,3,"\n4,5,6,"\n', {}, ["line 2", "quotation"]),
        ("1,2,3\nx,y,z\n4,5,6\n", {}, ["line 1", "above"]),
        ("1 2 3\n4 5 6\n", {}, ["column_1", "easting="]),
        ("site,x,y,z\nA,1,2,3\nB,1,2,3\nTotal,2,4,6\n", {}, ["line 4", "remove that row"]),
        ("x,y,z\n", {}, ["no rows"]),
        ("", {}, ["no table"]),
        (b"PK\3\4abc", {}, ["cannot be unpacked"]),
        ("lon,lat,z\n140,-22,3", {"easting": "lat", "northing": "lon"}, ["swapped"]),
        ("lon,lat,z\n-22,140,3", {}, ["line 2", "latitude"]),
        ("lon,y,z\n140,7e6,3", {"easting": "lon", "northing": "y"}, ["both be degrees"]),
        ("x,y,z\n140.123,-22.456,3", {"crs": 32754}, ["look like degrees"]),
    ],
)
def test_clear_errors(tmp_path, text, arguments, words):
    message = complaint(fg.read_survey, written(tmp_path, text), **arguments)
    assert [word for word in words if word not in message] == [], message


@pytest.mark.parametrize(
    ("text", "words", "count"),
    [
        ("x,y,z\n1,2,3\n#N/A,2,3\n1,,3\n1,2,-1e32", "3 stations lack a coordinate, first at line 3", 4),
        ("x,y,z\n1,2,3\n#4,5,6", "commented-out", 1),
        ("x,y,z,site\n1,2,3,Шахта".encode("cp1251"), "line 2: text in an unknown code page", 1),
        ("x,y,z\n140.123,-22.456,3", "look like degrees", 1),
    ],
)
def test_doubts_are_voiced(tmp_path, text, words, count):
    with pytest.warns(UserWarning, match=words):
        assert fg.read_survey(written(tmp_path, text)).sizes["station"] == count


def test_other_columns_lose_nothing_and_can_be_saved(tmp_path):
    text = 'x,y,z,id,n,dB/dt,note,upward,crs\n1,2,3,007,4,,"a, ""b""\n\n# c",5,p\n1,2,3,12,5,0.1,NA,6,q\n'
    fg.read_survey(written(tmp_path, text), upward="z").to_netcdf(tmp_path / "s.nc")
    survey = fg.read_survey(tmp_path / "s.nc")
    kept = {name: survey[name].values.tolist() for name in survey}
    assert_array_equal(kept.pop("dB_dt"), [np.nan, 0.1])
    note = ['a, "b"\n\n# c', "NA"]
    assert kept == {"id": ["007", "12"], "n": [4, 5], "note": note, "upward_2": [5, 6], "crs_2": ["p", "q"]}


def test_one_stray_byte_spoils_no_other_text(tmp_path):
    path = written(tmp_path, "x,y,z,site\n1,2,3,Söbö\n".encode() + "1,2,3,Créé".encode("cp1252"))
    assert fg.read_survey(path).site.values.tolist() == ["Söbö", "Créé"]


def test_numbers_are_read_to_the_last_bit(tmp_path, rng):
    values = rng.uniform(1e5, 1e7, (3, 1500))
    pd.DataFrame(dict(zip("xyz", values, strict=True))).to_csv(tmp_path / "s.csv", index=False)
    survey = fg.read_survey(tmp_path / "s.csv")
    assert_array_equal([survey.easting, survey.northing, survey.upward], values)


def test_geosoft_lines_and_dummies(tmp_path):
    text = "/ XYZ EXPORT\n/ X Y Z mag\n/=== === === ===\n//Flight 1\nLine 10\n1 2 3 *\n2 2 3 5\nTie 900\n3 2 3 6\n"
    survey = fg.read_survey(written(tmp_path, text, "s.xyz"))
    assert survey.coords["line"].values.tolist() == [10, 10, 900]
    assert survey.line_type.values.tolist() == ["line", "line", "tie"]
    assert_array_equal(survey.mag, [np.nan, 5, 6])


def test_gdf2_with_touching_fields_arrays_and_nulls(tmp_path):
    fields = ["SITE:A4", "EAST:F6.1", "NORTH:F6.1", "ALT:I4:UNIT=ft", "EM:2F5.1:NULL=-99.0;END DEFN"]
    written(tmp_path, "".join(f"DEFN {k} ST=RECD,RT=;{field}\n" for k, field in enumerate(fields)), "s.dfn")
    path = written(tmp_path, "COMM a remark\nA 1 1000.52000.5 100-99.0  1.5\nB   1001.0  20.0 200       2.5\n", "s.dat")
    survey = fg.read_survey(path)
    assert survey.SITE.values.tolist() == ["A 1", "B"]
    assert_allclose([survey.easting, survey.northing, survey.upward], [[1000.5, 1001], [2000.5, 20], [30.48, 60.96]])
    assert_array_equal([survey.EM_1, survey.EM_2], [[np.nan, np.nan], [1.5, 2.5]])


def test_a_netcdf_grid_gives_its_nodes_and_crs(tmp_path):
    fg.grid((0, 2000, 0, 1000), spacing=1000, upward=5, crs=32754).to_netcdf(tmp_path / "g.nc")
    survey = fg.read_survey(tmp_path / "g.nc")
    assert survey.equals(fg.points([0, 1000, 2000] * 2, np.repeat([0, 1000], 3), 5, crs=32754))


def test_public_csv(data):
    path = data / "surveys/geosoft_mag_data.csv"
    survey = fg.read_survey(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=2).T
    assert_array_equal([survey.easting, survey.northing, survey.upward, survey.mag], expected)


def test_public_flight_plan(data):
    path = data / "surveys/CanobiePlan.xyz"
    assert "upward=" in complaint(fg.read_survey, path)
    survey = fg.read_survey(path, upward=80)
    assert_array_equal([survey.easting, survey.northing, survey.FLAG], np.loadtxt(path, comments=["/", "LINE"]).T)
    assert survey.line.values[[0, 4, 5]].tolist() == [1, 1, 100010]


def test_public_flown_survey(data):
    path = data / "surveys/EastVicTest-head.xyz"
    assert "'MGA-Z' or 'MSL-Z'" in complaint(fg.read_survey, path)
    survey, expected = fg.read_survey(path, upward="MSL-Z"), np.loadtxt(path, skiprows=4).T
    assert_array_equal([survey.easting, survey.northing, survey.upward, survey.LALT], expected[[5, 6, 8, 17]])
    # The contractor's own projection is the reference for ours.
    again = fg.read_survey(path, easting="LONG", northing="LAT", upward="MSL-Z")
    assert_allclose([again.easting, again.northing], expected[5:7], rtol=0, atol=0.02)


@pytest.mark.parametrize("suffix", ["dat", "dfn"])
def test_public_gdf2(data, suffix):
    path = data / f"surveys/Example_AeroMag_MuppetTown_2009.{suffix}"
    with pytest.warns(UserWarning, match="line 1051"):
        survey = fg.read_survey(path)
    expected = np.loadtxt(path.with_suffix(".dat"), max_rows=1050).T
    assert_array_equal([survey.easting, survey.northing, survey.upward, survey.MAG_LEV], expected[[5, 6, 15, 13]])
    assert survey.MAG_LEV.units == "nT"


def test_public_longitude_and_latitude(data):
    path = data / "surveys/osborne-magnetic-head.csv"
    survey, expected = fg.read_survey(path), np.loadtxt(path, delimiter=",", skiprows=1).T
    assert_array_equal([survey.longitude, survey.latitude, survey.upward], expected[1:4])
    assert survey.crs.projected_crs_name == "WGS 84 / UTM zone 54S"


@pytest.mark.parametrize(
    "header", ["Latitude (deg S),Longitude (deg W)", "Lat (°S),Lon (°W)", "LAT_S,LONG_W", "Lat (S),Lon (W)"]
)
def test_hemispheres_in_the_header(header, tmp_path):
    survey = fg.read_survey(written(tmp_path, f"{header},Alt\n23.512,43.712,300\n"))
    assert (survey.longitude.item(), survey.latitude.item()) == (-43.712, -23.512)
    with pytest.raises(ValueError, match="its header says south"):
        fg.read_survey(written(tmp_path, f"{header},Alt\n-23.512,43.712,300\n"))


def test_us_survey_feet(tmp_path):
    survey = fg.read_survey(written(tmp_path, "X (US survey ft),Y (US survey ft),Z (m)\n6500000,0,5\n"))
    assert survey.easting.item() == pytest.approx(6500000 * 1200 / 3937, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "upward", "message"),
    [
        ("X,Y,Z (m down)\n500,9000,300\n", "Z (m down)", "seems to be a depth"),
        ("X,Y,Z\n140.6,-21.8,300\n140.7,-21.9,300\n", None, "look like degrees"),
        ("Easting (ft),Northing (ft),Elev\n500,9000,300\n", None, "mentions feet, but column 'Elev'"),
        ("# all units in feet\nX,Y,Z\n500,9000,300\n", None, "mentions feet, but column 'X'"),
    ],
)
def test_doubtful_units_warn(text, upward, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        fg.read_survey(written(tmp_path, text), upward=upward)
