"""Terrain effects, against caps, cones and plain sums."""

import numpy as np
import pytest
import xarray as xr
from globes import RADIUS, cap, stations
from scipy.constants import G

import fastgeo as fg

SLAB, UTM = 2e5 * np.pi * G, "EPSG:32735"


def in_degrees(height, step=1 / 6, region=(20, 30, -35, -25)):
    nodes = fg.geographic_grid(region, spacing=step)
    return xr.DataArray(
        np.full((nodes.latitude.size, nodes.longitude.size), float(height)),
        nodes.drop_vars("upward").coords,
        ("latitude", "longitude"),
    )


def on_map(height, step, half, center=(0, 0), crs=None):
    x = np.arange(-half, half + step / 2, step)
    heights = np.broadcast_to(height(x, x[:, None]) if callable(height) else height, (len(x), len(x))).astype(float)
    return fg.grid(np.add.outer(center, x[[0, -1]]).ravel(), upward=heights, crs=crs).upward


def hills(x, y):
    return 900 + 300 * np.sin(x / 900) * np.cos(y / 1300) + 0.02 * x


@pytest.mark.parametrize("step", [1, 1 / 6, 1 / 120])
@pytest.mark.parametrize("height", [1500, 4000])
def test_bullard_b(height, step):
    found = fg.terrain_effect(
        in_degrees(height, step), stations([25, 24.31], [-30, -29.04], height), radius=166_735, earth=RADIUS
    )
    np.testing.assert_allclose(found.g_z, cap(height, 166_735), atol=0.01)
    np.testing.assert_allclose(found.height_mismatch, 0, atol=1e-9)


def test_ships_aircraft_and_dry_land_below_the_sea():
    options, sea = {"radius": 1e5, "earth": RADIUS}, in_degrees(-400)
    afloat = fg.terrain_effect(sea, stations(25, -30, [0, 3000]), **options)
    np.testing.assert_allclose(afloat.g_z, [cap(-400, 1e5, 1640, level) for level in (0, 3000)], atol=0.005)
    assert afloat.height_mismatch.isnull().all()
    # What is missing lies above the station, and so pulls it up less.
    dry = fg.terrain_effect(sea, stations(25, -30, -400), land=in_degrees(1, 0.5) > 0, **options).g_z.item()
    assert dry == pytest.approx(SLAB * 2670 * 400, rel=0.012)
    assert fg.terrain_effect(sea, stations(25, -30, -400), land=True, **options).g_z.item() == dry
    with pytest.warns(UserWarning, match="sea floor"):
        assert fg.terrain_effect(sea, stations(25, -30, -400), **options).g_z.item() == pytest.approx(dry * 1640 / 2670)


def test_the_whole_globe():
    globe = in_degrees(1000, 5, (-180, 180, -90, 90))
    found = fg.terrain_effect(globe, stations([180, 12, 0], [3, 90, -89], 1000), earth=RADIUS).g_z
    np.testing.assert_allclose(found, cap(1000, np.pi * RADIUS), 1e-5)
    found = fg.terrain_effect(globe, stations([180, -179, 30], [3, 50, 88], 1000), earth=RADIUS, radius=9e5).g_z
    np.testing.assert_allclose(found, cap(1000, 9e5), atol=0.02)


@pytest.mark.parametrize("offset", [0, 0.5, 0.3])
@pytest.mark.parametrize("slope", [10, 30, 45])
def test_the_summit_of_a_cone(slope, offset):
    height = 1000 * np.tan(np.radians(slope))
    cone = on_map(lambda x, y: height * (1 - np.hypot(x - 50 * offset, y - 50 * offset) / 1000).clip(0), 50, 1100)
    found = fg.terrain_effect(cone, fg.points(50 * offset, 50 * offset, height), earth="flat").g_z.item()
    assert found == pytest.approx(SLAB * 2670 * height * (1 - np.sin(np.radians(slope))), rel=0.005)


def test_a_coarse_grid_of_smooth_hills_gives_what_a_fine_one_does(rng):
    x, y = rng.uniform(-1500, 1500, (2, 30))
    survey, names = fg.points(x, y, hills(x, y)), ["g_z", "g_e"]
    coarse, fine = (
        fg.terrain_effect(on_map(hills, step, 6000 - step / 2), survey, earth="flat", components=names)
        for step in (200, 20)
    )
    steps = fg.gravity(
        fg.Layer(on_map(hills, 200, 5900), 0, density=2670), fg.points(x, y, hills(x, y) + 25), components=names
    )
    assert abs(coarse.g_z - fine.g_z).max() < 0.15 < abs(steps.g_z - fine.g_z).max() / 5
    assert abs(coarse.g_e - fine.g_e).max() < 0.4


def test_in_the_air_it_is_the_sum_of_the_columns():
    ground, survey = on_map(hills, 50, 3000), fg.grid((-900, 900, -900, 900), spacing=300, upward=1500)
    found = fg.terrain_effect(ground, survey, earth="flat", components=["g_z", "g_zz"])
    expected = fg.gravity(fg.Layer(ground, 0, density=2670), survey, components=["g_z", "g_zz"])
    xr.testing.assert_allclose(found[["g_z", "g_zz"]], expected, rtol=1e-3)
    assert found.height_mismatch.isnull().all()


def test_the_ground_is_brought_to_each_station():
    mismatch = np.array([-40, -5, 0, 5, 40, 700])
    found = fg.terrain_effect(in_degrees(1000), stations(25, -30, 1000 + mismatch), radius=1e5, earth=RADIUS)
    np.testing.assert_allclose(found.height_mismatch, [*mismatch[:5], np.nan], atol=1e-9)
    np.testing.assert_allclose(found.g_z[:5], [cap(1000 + each, 1e5) for each in mismatch[:5]], atol=0.05)
    flown = fg.terrain_effect(
        in_degrees(1000), stations(25, -30, [1040, 1040]), radius=1e5, earth=RADIUS, on_ground=[False, True]
    )
    np.testing.assert_allclose(flown.g_z, [cap(1000, 1e5, level=1040), found.g_z[4]], atol=0.005)


def test_a_drape_is_not_taken_for_the_ground(rng):
    x, y = rng.uniform(-1500, 1500, (2, 50))
    assert (
        fg.terrain_effect(on_map(hills, 200, 4000), fg.points(x, y, hills(x, y) + 40), earth="flat")
        .height_mismatch.isnull()
        .all()
    )


@pytest.mark.parametrize("radius", [2000, 9000])
def test_a_radius_is_the_same_as_cutting_the_grid(radius):
    ground, places = on_map(hills, 40, 12_000), np.array([(0, 0), (2100, -1500)])
    found = fg.terrain_effect(ground, fg.points(*places.T, 1500), earth="flat", radius=radius).g_z
    for (x, y), value in zip(places, found, strict=True):
        share = ((radius - np.hypot(ground.easting - x, ground.northing - y)) / 40 + 0.5).clip(0, 1).drop_attrs()
        expected = fg.gravity(fg.Layer(ground, 0, density=2670 * share.T), fg.points(x, y, 1500)).g_z.item()
        assert value == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("radius", [None, 166_735])
def test_nested_grids_in_different_systems_leave_no_seam(radius):
    center, coarse = (3.1e5, 6.68e6), in_degrees(1500)
    fine = on_map(1500, 100, 3000, center, UTM)
    grids = [fine.where(abs(fine.easting - center[0] - 1000) > 250), on_map(1500, 900, 27_000, center, UTM), coarse]
    survey = fg.points(center[0] + np.array([0, 1000, 2990, 26_000, 4e4]), center[1] + 40, 1500, crs=UTM)
    nested, alone = (fg.terrain_effect(each, survey, radius=radius).g_z for each in (grids, coarse))
    np.testing.assert_allclose(nested, alone, atol=0.02)


def test_the_finer_grid_counts_where_it_has_values():
    survey = fg.points(0, 0, 2000)
    found = fg.terrain_effect([on_map(700, 30, 1230), on_map(500, 1000, 9000)], survey, earth="flat").g_z.item()
    prisms = fg.Prism([(-9500, 9500, -9500, 9500, 0, 500), (-1245, 1245, -1245, 1245, 500, 700)], density=2670)
    assert found == pytest.approx(fg.gravity(prisms, survey).g_z.item(), abs=0.003)


def test_what_is_missing_is_counted():
    ground = on_map(100, 100, 5000)
    with pytest.warns(UserWarning, match="does not fill the radius.* about (49|50)%"):
        fg.terrain_effect(ground, fg.points(5040, 0, 100), earth="flat", radius=3000)
    with pytest.warns(UserWarning, match="101 cells are missing"):
        fg.terrain_effect(ground.where(ground.easting != 900), fg.points(0, 0, 100), earth="flat")
    with pytest.warns(UserWarning, match="1 of 2 stations lie beyond"):
        found = fg.terrain_effect(ground, fg.points([0, 9000, np.nan], 0, 100), earth="flat")
    assert found.g_z.isnull().values.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("ground", "options", "message"),
    [
        (on_map(100, 100, 500), {}, "needs a coordinate system"),
        (in_degrees(100), {"earth": "flat"}, "needs a curved Earth"),
        (np.zeros((3, 3)), {}, "ground must be a grid"),
        ([on_map(100, 100, 500), on_map(100, 10, 50)], {"earth": "flat"}, "finest grid to the coarsest"),
        (on_map(100, 100, 500), {"earth": "flat", "radius": -1}, "radius must be positive"),
        (on_map(100, 100, 500, (1e5, 0)), {"earth": "flat", "radius": 900}, "no station lies over ground"),
        (on_map(100, 100, 500), {"earth": "flat", "components": "g_zz"}, "on_ground=False"),
    ],
)
def test_bad_input(ground, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fg.terrain_effect(ground, fg.points(0, 0, 100), **options)


def test_southern_africa_against_harmonica(data):
    """In the air, where Harmonica's tesseroids serve."""
    import harmonica

    ground = fg.read_grid(data / "regional" / "earth-topography-10arcmin.nc", project=False)
    ground = ground.sel(longitude=slice(12, 36), latitude=slice(-39, -18))
    survey = fg.read_survey(data / "regional" / "southern-africa-gravity.csv.xz", project=False).isel(
        station=slice(None, None, 1000)
    )
    survey = survey.assign_coords(upward=20_000)
    x, y, h = (np.ravel(each) for each in (*np.meshgrid(ground.longitude, ground.latitude), ground))
    bounds = np.c_[x - 1 / 12, x + 1 / 12, y - 1 / 12, y + 1 / 12, RADIUS + h.clip(None, 0), RADIUS + h.clip(0)]
    expected = harmonica.tesseroid_gravity(
        (survey.longitude.values, survey.latitude.values, np.full(survey.sizes["station"], RADIUS + 20_000)),
        bounds,
        np.where(h > 0, 2670, -1640),
        "g_z",
    )
    found = fg.terrain_effect(ground, survey, earth=RADIUS).g_z
    assert np.median(abs(found - expected)) < 2e-3 * abs(expected).max()


def test_a_mixed_survey_over_a_true_grid_is_split_with_a_warning(rng):
    (x, y), flown = rng.uniform(-1500, 1500, (2, 30)), np.arange(30) >= 15
    with pytest.warns(UserWarning, match="stations lie up to 60 m above.* 0 were taken to be on the ground"):
        found = fg.terrain_effect(on_map(hills, 50, 3000), fg.points(x, y, hills(x, y) + 60 * flown), earth="flat")
    assert (found.height_mismatch.isnull() == flown).all()


def test_a_ship_near_the_shore_stays_afloat():
    coast = on_map(lambda x, y: 0.5 * x + 0 * y, 500, 9000)
    assert fg.terrain_effect(coast, fg.points(-300, 0, 8), earth="flat").height_mismatch.isnull()


def test_every_station_on_a_mountain_is_on_the_ground(data):
    ground = fg.read_grid(data / "regional" / "earth-topography-10arcmin.nc", project=False)
    survey = fg.read_survey(data / "regional" / "southern-africa-gravity.csv.xz", project=False)
    found = fg.terrain_effect(ground, survey, radius=166_735, tolerance=1e-3)
    assert found.height_mismatch[survey.upward > 200].notnull().all()


def test_a_radius_within_one_cell_and_a_dummy_height():
    with pytest.warns(UserWarning, match="radius is in metres"):
        found = fg.terrain_effect(in_degrees(1500), stations(25, -30, 1500), radius=300, earth=RADIUS)
    assert found.g_z.item() == pytest.approx(cap(1500, 300), rel=2e-3)
    ground = on_map(100, 100, 5000)
    with pytest.warns(UserWarning, match="-32768 was taken to mark a gap|101 cells are missing"):
        fg.terrain_effect(ground.where(ground.easting != 900, -32768), fg.points(0, 0, 100), earth="flat")
