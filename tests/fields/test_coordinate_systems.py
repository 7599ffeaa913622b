"""The same ground gives the same field, however it is stated."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pint import Quantity

import fastgeo as fg

# One map in metres and in feet, its neighbouring zone, a national grid, and a turned grid such as a mine's.
HOME, HOME_IN_FEET = "EPSG:32633", "+proj=utm +zone=33 +datum=WGS84 +units=ft"
TURNED = "+proj=omerc +lat_0=51 +lonc=12.3 +alpha=35 +gamma=0 +x_0=9000 +y_0=8000 +datum=WGS84"
SYSTEMS = [HOME, "EPSG:25832", "EPSG:31468", TURNED]
LOCAL = 'LOCAL_CS["Pit grid",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
FIELD = fg.InducingField(50_000, 50, 4, north="true")
CENTER = np.array([310_600.0, 5_653_200.0])
AXIS = 40.0 * np.arange(-6, 7)


def moved(source, target, easting, northing):
    return pyproj.Transformer.from_crs(source, target, always_xy=True).transform(easting, northing)


def with_crs(data, crs):
    return data.assign_coords(spatial_ref=((), 0, {"crs_wkt": pyproj.CRS(crs).to_wkt()}))


def ground(rng):
    heights = rng.integers(3000, 4000, (13, 13)) / 10
    heights[2, 5] = np.nan
    return xr.DataArray(heights, {"northing": CENTER[1] + AXIS, "easting": CENTER[0] + AXIS})


def stations(rng, count=9):
    return *(CENTER[:, None] + rng.uniform(-250, 250, (2, count))), rng.uniform(480, 520, count)


def restated_grid(grid, rng):
    """By chance: packed, in another unit, as a depth, on a map in feet, with other names, and in another order."""
    unit, metres = [("m", 1), ("ft", 0.3048), ("km", 1000)][rng.integers(3)]
    sense, attrs = [(1, {}), (-1, {"positive": "down"}), (-1, {"standard_name": "depth"})][rng.integers(3)]
    if rng.random() < 0.5:
        grid = (10 * (grid - 100)).round().fillna(-32768).astype("int16")
        attrs = attrs | {"_FillValue": -32768, "scale_factor": 0.1 * sense / metres, "add_offset": 100 * sense / metres}
    else:
        grid, attrs = (grid * sense / metres).fillna(-9e9), attrs | {"valid_min": -1e5}
    grid, feet = grid.assign_attrs(attrs | {"units": unit}), rng.random() < 0.5
    grid = grid.assign_coords({name: grid[name].values / (0.3048 if feet else 1) for name in grid.dims})
    grid = grid.isel({name: slice(None, None, rng.choice([1, -1])) for name in grid.dims})
    grid = with_crs(grid.transpose(*rng.permutation(grid.dims)), HOME_IN_FEET if feet else HOME)
    return grid.rename(easting="x", northing="y") if rng.random() < 0.5 else grid


def restated_survey(easting, northing, upward, crs, rng, folder):
    east, north = moved(HOME, crs, easting, northing)
    order, form = rng.permutation(len(east)), rng.integers(5)
    if form == 0:
        return fg.points(pd.Series(east), pd.Series(north).iloc[order], Quantity(upward / 1000, "km"), crs=crs)
    if form == 1:
        x, y, z = (xr.DataArray(axis, {"station": np.arange(len(east))}) for axis in (east, north, -upward / 0.3048))
        return with_crs(x, crs), y[order], z[::-1].assign_attrs(units="ft", positive="down")
    if form == 2:
        names = {"a": "projection_x_coordinate", "b": "projection_y_coordinate", "c": "altitude"}
        variables = zip(names.items(), (east, north, upward), strict=True)
        return with_crs(xr.Dataset({key: ("obs", v, {"standard_name": name}) for (key, name), v in variables}), crs)
    longitude, latitude = moved(HOME, 4326, easting, northing)
    table = pd.DataFrame({"Lat": latitude, "Alt (ft)": upward / 0.3048, "Lon": longitude})
    path = folder / ("s.csv.xz" if form == 3 else "s.parquet")
    table.to_csv(path, index=False) if form == 3 else table.to_parquet(path)
    return fg.read_survey(path, crs=crs)


@pytest.mark.filterwarnings("ignore:.*says that it is a depth")  # as these are all above the sea
@pytest.mark.parametrize("seed", range(24))
def test_the_same_ground_in_any_form_gives_the_same_field(seed, tmp_path):
    rng = np.random.default_rng(seed)
    grid, places, crs = ground(rng), stations(rng), SYSTEMS[seed % 4]
    plain = fg.Layer(grid, 0, density=2670, susceptibility=0.01), fg.points(*places, crs=HOME)
    density = [2670, Quantity(2.67, "g/cm^3"), xr.DataArray(2.67, attrs={"units": "g cm-3"})][seed % 3]
    layer = fg.Layer(restated_grid(grid, rng), 0, density=density, susceptibility=0.01)
    other = layer, restated_survey(*places, crs, rng, tmp_path)
    for call in (fg.gravity, lambda *given: fg.magnetic(*given, FIELD, components=["tfa", "b_amplitude"])):
        expected = call(*plain).to_dataarray().values
        assert_allclose(call(*other).to_dataarray(), expected, rtol=0, atol=2e-5 * abs(expected).max())


@pytest.mark.parametrize("options", [{}, {"chunks": {"northing": 2}}, {"frequency": [1, 10]}, {"tolerance": 1e-6}])
@pytest.mark.parametrize("crs", SYSTEMS[1:])
def test_components_are_along_the_surveys_own_axes(crs, options):
    """A small cube in another system is a sphere at the same place in the survey's."""
    edges, center = [c + np.array([-1, 1]) for c in (*CENTER, -100)], moved(HOME, crs, *CENTER)
    cube = fg.VoxelModel(*edges, susceptibility=0.01, density=500, crs=HOME)
    sphere = fg.Sphere((*center, -100), (6 / np.pi) ** (1 / 3), susceptibility=0.01, density=500)
    beside = fg.Sphere((center[0] + 50, center[1], -200), 2, susceptibility=0.01, density=500)
    survey = fg.grid(np.repeat(center, 2) + np.tile([-90, 90], 2), shape=(4, 5), crs=crs)
    names = ["b_e", "b_n", "tfa", "b_en", "b_ee", "tfa_n"] + ["tfa_exact"] * ("frequency" not in options)
    calls = [lambda s: fg.magnetic(s, survey, FIELD, components=names, demagnetization="none", **options)]
    calls += [lambda s: fg.gravity(s, survey, components=["g_e", "g_nz", "g_z"], **options)] * (
        "frequency" not in options
    )
    for call in calls:
        ours, expected = call([cube, beside]), call([sphere, beside])
        xr.testing.assert_identical(ours.coords.to_dataset(), expected.coords.to_dataset())
        assert ours.attrs == expected.attrs
        for name in expected:  # the maps' scales differ by a few parts in ten thousand
            assert ours[name].attrs == expected[name].attrs
            assert_allclose(ours[name], expected[name], rtol=0, atol=2e-3 * abs(expected[name].values).max())


def test_operators_and_ensembles_move_the_stations_too(rng):
    layer, (east, north, up) = fg.Layer(with_crs(ground(rng), HOME), 0, susceptibility=0.01), stations(rng)
    survey = fg.points(*moved(HOME, 25832, east, north), up, crs=25832)
    expected = fg.magnetic(layer, fg.points(east, north, up), FIELD).tfa
    G = fg.sensitivity(layer, survey, FIELD)
    assert_allclose(
        G.label_data(G @ np.full(G.shape[1], 0.01)).tfa, expected, rtol=0, atol=1e-5 * expected.max().item()
    )
    result = fg.synthetic.ensemble(lambda _: layer, survey, FIELD, size=1, seed=0, components="tfa")
    assert_allclose(result.tfa[0], expected, rtol=0, atol=1e-5 * expected.max().item())
    assert_allclose(result.easting, survey.easting)
    with pytest.raises(ValueError, match="for b_e, sensitivity needs the survey in its sources'"):
        fg.sensitivity(layer, survey, FIELD, component="b_e")


def test_a_drape_is_sampled_at_the_same_ground():
    east, north = np.meshgrid(CENTER[0] + AXIS, CENTER[1] + AXIS)
    slope = with_crs(xr.DataArray((east - 2 * north) / 10, {"northing": north[:, 0], "easting": east[0]}), HOME)
    region = np.repeat(moved(HOME, TURNED, *CENTER), 2) + np.tile([-99, 99], 2)
    for survey in (
        fg.grid(region, spacing=50, upward=slope, crs=TURNED),
        fg.flight_lines(region, line_spacing=50, sample_spacing=50, terrain=slope, crs=TURNED),
        fg.profile(region[::2], region[1::2], size=4, upward=slope, crs=TURNED),
    ):
        north, east = xr.broadcast(survey.northing, survey.easting)
        east, north = moved(TURNED, HOME, east.values, north.values)
        assert_allclose(survey.upward, (east - 2 * north) / 10, rtol=1e-12)
    own = fg.profile(CENTER, CENTER + 9, size=2, upward=slope)
    assert fg.points(0, 0, 0, crs=own.crs).crs.attrs == fg.points(0, 0, 0, crs=HOME).crs.attrs


def test_a_model_keeps_its_system_in_a_file(tmp_path):
    model = fg.VoxelModel(CENTER[0] + AXIS, CENTER[1] + AXIS, [-9, 0], density=99, crs=HOME)
    fg.save(model.to_dataset(), tmp_path / "model.nc")
    assert pyproj.CRS(fg.VoxelModel.from_dataset(xr.load_dataset(tmp_path / "model.nc")).crs) == pyproj.CRS(HOME)


@pytest.mark.parametrize(
    ("crs", "place", "words"),
    [
        (3857, (15, 60), "distorts distances by 100%"),
        (2053, (28.5, -26), "west and south"),
        (5513, (15, 50), "south and west"),
    ],
)
def test_an_untrue_map_is_named_wherever_it_enters(crs, place, words):
    east, north = moved(4326, crs, *place)
    flat = with_crs(xr.DataArray(np.ones((13, 13)), {"northing": north + AXIS, "easting": east + AXIS}), crs)
    for enter in (
        lambda: fg.points(east, north, 0, crs=crs),
        lambda: fg.Layer(flat, 0),
        lambda: fg.VoxelModel(east + AXIS, north + AXIS, [0, 1], crs=crs),
        lambda: fg.gravity(fg.PointMass((east, north, -9), 1), flat.assign_coords(upward=0)),
    ):
        with pytest.warns(UserWarning, match=words):
            enter()


def test_a_local_grid_serves_alone(rng):
    model, survey = fg.VoxelModel(AXIS, AXIS, [-9, 0], susceptibility=0.01, crs=LOCAL), fg.points(3, 4, 5, crs=LOCAL)
    with pytest.warns(UserWarning, match="Pit grid is a local grid"):
        assert_allclose(fg.magnetic(model, survey, FIELD).tfa, fg.magnetic(model, fg.points(3, 4, 5), FIELD).tfa)
    with pytest.raises(ValueError, match="nothing relates"):
        fg.sensitivity(model, fg.points(*CENTER, 0, crs=HOME), component="g_z")


def test_doubts_about_where_things_are(rng):
    grid, there = ground(rng), moved(HOME, 25832, *CENTER)
    layer = fg.Layer(with_crs(grid, HOME), 0, density=2670)
    with pytest.warns(UserWarning, match="only the Layer has a coordinate system"):
        fg.gravity(layer, fg.points(*there, 500))
    with pytest.warns(UserWarning, match="PointMass with no crs is placed in the survey's system"):
        fg.gravity([layer, fg.PointMass((*CENTER, 0), 1)], fg.points(*there, 500, crs=25832))
    with pytest.warns(UserWarning, match="heights state no unit"):
        fg.Layer(with_crs(grid.assign_coords(easting=AXIS + 1e6, northing=AXIS + 18e6), HOME_IN_FEET), 0)
    with pytest.warns(UserWarning, match="look like degrees"):
        fg.points([12.31, 12.32], [51.1, 51.2], 0, crs=HOME)
    with pytest.raises(ValueError, match="top is in degrees"):
        fg.Layer(with_crs(grid, 4326), 0)
    with pytest.raises(ValueError, match=r"bottom is in ETRS89.*but the model is in WGS 84"):
        fg.Layer(with_crs(grid, HOME), with_crs(grid - 9, 25832))
