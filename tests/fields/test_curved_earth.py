"""Bodies on a map, summed on a curved Earth; and a field that varies."""

import datetime
import pickle

import numpy as np
import ppigrf
import pyproj
import pytest
import xarray as xr
from examples import SOURCES
from globes import GRAVITY, MAGNETIC, RADIUS, assert_close, cap, centred, frame, of_points, stations, values
from scipy.constants import mu_0
from scipy.spatial import ConvexHull

import fastgeo as fg
from fastgeo.bodies import protocol

UTM, M = "EPSG:32735", np.array([0.7, -1.1, 1.9])
FINITE = [name for name, source in SOURCES.items() if not protocol.lowest_order(source)]


def degrees(crs, x, y):
    return np.array(pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y))


def map_axes(crs, x, y):
    """Rows of the map's east, north and up."""
    north = centred(*degrees(crs, x, y + 1), 0) - centred(*degrees(crs, x, y - 1), 0)
    north, up = north / np.linalg.norm(north), frame(*degrees(crs, x, y))[2]
    return np.array([np.cross(north, up), north, up])


def seen_from(places, position, mass=None, moment=None):
    def at(place):
        axes = frame(*place[:2])
        return of_points(
            (axes @ (centred(*place) - position))[None],
            mass and np.array([mass]),
            None if mass else (axes @ moment)[None],
        )

    return np.transpose([at(place) for place in places])


@pytest.mark.parametrize("crs", [UTM, "EPSG:5042"])
def test_small_bodies_of_every_kind_are_points_from_afar(crs):
    x, y = (7.5e5, 7.1e6) if crs == UTM else (2.2e6, 1.9e6)
    survey = fg.points(x + np.array([4e4, -2e5, 1e5]), y + np.array([-3e4, 1e5, 3e5]), [0, 900, 4e4], crs=crs)
    places = np.c_[degrees(crs, survey.easting, survey.northing).T, survey.upward]
    position, moment = centred(*degrees(crs, x, y), -500), M @ map_axes(crs, x, y)
    area = (1 - 500 / RADIUS) ** 2 / pyproj.Proj(crs).get_factors(*degrees(crs, x, y)).areal_scale
    corners = np.array([(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)])
    faces = ConvexHull(corners).simplices
    bounds, both = (x - 1, x + 1, y - 1, y + 1, -501, -499), {"density": 1, "remanence": M}
    for body, volume in [
        (fg.Sphere((x, y, -500), 1, **both), 4 * np.pi / 3),
        (fg.Cylinder((x, y, -500), 1, 2, fg.orientation(10, 40), **both), 2 * np.pi),
        (fg.Prism(bounds, fg.orientation(10, 40), **both), 8),
        (fg.Polygon([(-1, -501), (1, -501), (1, -499), (-1, -499)], (x, y), 30, (-1, 1), **both), 8),
        (fg.Prism(bounds, **both), 8 * area),
        (fg.VoxelModel(*np.reshape(bounds, (3, 2)), **both), 8 * area),
        (fg.Polyhedron(corners + np.array([x, y, -500]), faces, **both), 8 * area),
    ]:
        g = fg.gravity(body, survey, earth="ellipsoid", components=GRAVITY)
        assert_close(values(g, GRAVITY), seen_from(places, position, mass=volume), 1e-6)
        b = fg.magnetic(body, survey, earth="ellipsoid", components=MAGNETIC)
        assert_close(values(b, MAGNETIC), seen_from(places, position, moment=volume * moment), 1e-6)


@pytest.mark.filterwarnings("ignore:.*under the top of a Layer")
@pytest.mark.parametrize("name", FINITE)
def test_a_large_radius_tends_to_the_flat_result(name, field, rng):
    survey = fg.points(*rng.uniform(-150, 150, (2, 12)), rng.uniform(0, 40, 12), crs='LOCAL_CS["mine",UNIT["metre",1]]')
    for call, cause, given in ((fg.gravity, "gravity", ()), (fg.magnetic, "magnetic", (field,))):
        if protocol.has(SOURCES[name], cause):
            flat, curved = (call(SOURCES[name], survey, *given, earth=earth).to_dataarray() for earth in ("flat", 1e9))
            np.testing.assert_allclose(curved, flat, atol=3e-6 * abs(flat).max().item())


@pytest.mark.parametrize("crs", [UTM, "+proj=laea +lat_0=-28 +lon_0=25 +x_0=500000 +y_0=7000000"])
def test_a_plateau_on_a_map_bends_with_the_earth(crs):
    nodes = fg.grid((4e5, 8e5, 6.8e6, 7.2e6), spacing=1000, crs=crs)
    places = degrees(crs, *np.meshgrid(nodes.easting, nodes.northing))
    distance = pyproj.Geod(ellps="WGS84").inv(
        *places, *(np.full_like(places[0], own) for own in degrees(crs, 6e5, 7e6))
    )[2]
    top = xr.DataArray(np.full(distance.shape, 1500.0), nodes.drop_vars("upward").coords, ("northing", "easting"))
    plateau = fg.Layer(top, 0, density=2670 * (166.735 + 0.5 - distance / 1000).clip(0, 1))
    g = fg.gravity(plateau, stations(*degrees(crs, 6e5, 7e6), 1500), earth="ellipsoid", components=["g_z", "g_e"])
    assert g.g_z.item() == pytest.approx(cap(1500, 166_735), abs=0.003)
    assert abs(g.g_e.item()) < 0.003
    assert g.attrs["earth"] == "ellipsoid"


def test_ground_stations_stay_on_bent_cells(field):
    """On faces, and on the edges between equal cells."""
    x, y, both = 7e5 + np.arange(5) * 50, 7e6 + np.arange(5) * 50, {"density": 500, "susceptibility": 0.01}
    survey = fg.points(x[[1, 2, 2]] + [20, 0, 0], y[[1, 1, 2]] + [10, 10, 0], 0, crs=UTM)
    flat = fg.magnetic(fg.Prism((*x[[0, -1]], *y[[0, -1]], -100, 0), **both), survey, field, components="tfa").tfa
    curved = fg.magnetic(fg.VoxelModel(x, y, [-100, -50, 0], **both), survey, field, earth="ellipsoid").tfa
    np.testing.assert_allclose(curved, flat, 5e-4)


def test_the_igrf_is_that_of_ppigrf(rng):
    places = rng.uniform((-180, -89, -3e4), (360, 89, 5e5), (50, 3)).T
    for date in (datetime.datetime(1955, 3, 4), datetime.datetime(2027, 1, 1)):
        expected = np.array(ppigrf.igrf(*places[:2], places[2] / 1000, date))[:, 0].T
        np.testing.assert_allclose(fg.IGRF(date).at(*places), expected, atol=0.02)


def test_the_igrf_is_taken_at_each_body_and_each_station():
    igrf, centers = fg.IGRF(2020), np.array([(10, 60, -5e3), (40, -10, -5e3)])
    survey, expected = stations([10.2, 25, 40], [60.1, 20, -10.3], 2e4), 0
    for center in centers:
        moment = 4e9 / 3 * np.pi * 0.1 * igrf.at(*center) * 1e-9 / mu_0 @ frame(*center[:2])
        expected = expected + seen_from(survey.values, centred(*center), moment=moment)[1:4]
    spheres, ambient = fg.Sphere(centers, 1000, susceptibility=0.1), igrf.at(*survey.values.T).T
    found = fg.magnetic(
        spheres, survey, igrf, earth="ellipsoid", demagnetization="none", components=["tfa", "tfa_exact"]
    )
    intensity = np.linalg.norm(ambient, axis=0)
    np.testing.assert_allclose(found.tfa, (expected * ambient).sum(axis=0) / intensity, 1e-9)
    np.testing.assert_allclose(found.tfa_exact, np.linalg.norm(expected + ambient, axis=0) - intensity, atol=1e-9)
    assert found.attrs["field_model"] == "IGRF"


@pytest.mark.parametrize("earth", ["flat", "ellipsoid"])
@pytest.mark.parametrize("demagnetization", ["none", "full"])
def test_over_a_small_area_the_igrf_is_uniform(earth, demagnetization):
    edges = 7e5 + np.arange(5) * 20, 7e6 + np.arange(5) * 20, [-80, -60, -40]
    model, survey = (
        fg.VoxelModel(*edges, susceptibility=0.3),
        fg.grid((7e5, 7.001e5, 7e6, 7.0001e6), spacing=20, crs=UTM),
    )
    uniform = fg.InducingField.from_igrf(*degrees(UTM, 7e5, 7e6), 0, 2020)
    found, expected = (
        fg.magnetic(model, survey, *each[:1], earth=each[1], demagnetization=demagnetization).tfa
        for each in ((fg.IGRF(2020), earth), (uniform, "flat"))
    )
    np.testing.assert_allclose(found, expected, atol=1e-3 * abs(expected).max().item())


def test_chunks_and_frequencies(field):
    body = fg.Tesseroid((179, -179, 10, 12, -3000, 0), density=300, susceptibility=fg.Debye(0.01, 0.002, 1e-3))
    survey, options = fg.geographic_grid((178, -178, 9, 13), spacing=0.25, upward=[500, 9000]), {"earth": "ellipsoid"}
    lazy = fg.magnetic(body, survey, fg.IGRF(2020), chunks={"latitude": 5, "longitude": 7}, **options)
    xr.testing.assert_identical(
        pickle.loads(pickle.dumps(lazy)).compute(), fg.magnetic(body, survey, fg.IGRF(2020), **options)
    )
    spectrum, static = (
        fg.magnetic(body, survey, field, frequency=[1e-9, 1e12], **options),
        fg.magnetic(body, survey, field, **options),
    )
    np.testing.assert_allclose(spectrum.tfa_real, np.multiply.outer([1, 0.2], static.tfa.values), atol=1e-7)


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".csv", ".zarr"])
def test_geographic_grids_are_saved(suffix, tmp_path):
    survey = fg.geographic_grid((10, 14, -33, -30), spacing=0.5, upward=5000)
    result = fg.gravity(fg.Tesseroid((11, 12, -32, -31, -900, 0), density=300), survey, earth=RADIUS)
    fg.save(result, path := tmp_path / f"a{suffix}")
    if suffix == ".csv":
        np.testing.assert_array_equal(fg.read_survey(path, project=False).g_z, result.g_z.values.ravel())
    else:
        saved = xr.open_zarr(path).g_z if suffix == ".zarr" else fg.read_grid(path, project=False)
        xr.testing.assert_allclose(saved.reset_coords(drop=True), result.g_z.reset_coords(drop=True))


def test_a_wide_flat_run_says_so_once():
    plateau = fg.Layer(fg.grid((0, 4e5, 0, 4e5), spacing=1e5, upward=np.full((5, 5), 100.0)).upward, 0, density=2670)
    with pytest.warns(UserWarning, match="span 400 km") as caught:
        fg.gravity(plateau, fg.grid((0, 99, 0, 99), spacing=9, upward=100), chunks={"easting": 2}).compute()
    assert len(caught) == 1
    assert fg.gravity(plateau, fg.points(2e5, 2e5, 100), earth="flat").g_z > 11


def test_a_long_straight_body_warns():
    with pytest.warns(UserWarning, match="stays straight"):
        fg.gravity(
            fg.Ellipsoid((5e5, 7e6, -900), (1e5, 1e5, 500), density=1), fg.points(5e5, 7e6, 0, crs=UTM), earth=RADIUS
        )


ON_MAP, IN_DEGREES, BALL = (
    fg.points(5e5, 7e6, 0, crs=UTM),
    stations(27, -27, 0),
    fg.Sphere((5e5, 7e6, -90), 9, density=1),
)


@pytest.mark.parametrize(
    ("source", "survey", "earth", "message"),
    [
        (BALL, fg.points(0, 0, 0), "ellipsoid", "needs a coordinate system"),
        (BALL, fg.points(0, 0, 0), RADIUS, "needs a coordinate system"),
        (BALL, fg.points(0, 0, 0, crs='LOCAL_CS["mine",UNIT["metre",1]]'), "ellipsoid", "tied to the Earth"),
        (BALL, ON_MAP, "sphere", "earth must be"),
        (BALL, ON_MAP, -1, "earth must be positive"),
        (BALL, IN_DEGREES, "flat", "earth='ellipsoid'"),
        (BALL, IN_DEGREES, "ellipsoid", "must be in degrees"),
        (BALL, stations(27, -127, 0), "ellipsoid", "latitude must be between"),
        (fg.Prism((0, 1, 0, 1, -9, -8), density=1), IN_DEGREES, "ellipsoid", "use a Tesseroid"),
        (fg.HorizontalCylinder((0, 0, -9), 1, density=1), ON_MAP, "ellipsoid", "endless HorizontalCylinder"),
        (fg.Tesseroid((0, 1, 0, 1, -9, -8), density=1), ON_MAP, "flat", "needs a curved Earth"),
    ],
)
def test_bad_input(source, survey, earth, message):
    with pytest.raises(ValueError, match=message):
        fg.gravity(source, survey, earth=earth)
