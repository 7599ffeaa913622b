"""Density as a function of height, against sums of uniform slices and closed forms."""

import numpy as np
import pytest
import xarray as xr
from globes import GRAVITY, RADIUS, assert_close, graded_rule, of_tesseroid, stations, values
from scipy.constants import G
from scipy.integrate import quad

import fastgeo as fg

LAWS = {
    "exponential": fg.ExponentialDensity(surface=-600, deep=-20, length=250),
    "linear": lambda z: 300 + 0.4 * z,
    "bedded": lambda z: np.where(z > -333.3, -500, -200) + 0.1 * abs(z + 900),
    "one at a time": lambda z: 2000 if z > -333.3 else 2600,
}
BOUNDS = (-100, 150, -80, 60, -2000, 0)


def by_slices(law, station):
    """Each slice is a uniform prism. Richardson's extrapolation removes the error of their thickness."""
    ends = np.unique(
        np.r_[
            -2000,
            -900,
            -333.3,
            0,
            (station[2] + np.outer([-1, 0, 1], 1e-4 * 1.5 ** np.arange(44)).ravel()).clip(-2000, 0),
        ]
    )
    sums = []
    for count in (4, 8, 16):
        cuts = np.interp(np.arange(count * (len(ends) - 1) + 1) / count, np.arange(len(ends)), ends)
        cuts[::count] = ends
        density = np.array([law(z) for z in (cuts[1:] + cuts[:-1]) / 2], float)[:, None, None]
        model = fg.VoxelModel(BOUNDS[:2], BOUNDS[2:4], cuts, density=density)
        sums.append(values(fg.gravity(model, fg.points(*station), components=GRAVITY, method="direct"), GRAVITY)[:, 0])
    return np.array([1, -20, 64]) @ sums / 45


@pytest.mark.parametrize("name", LAWS)
def test_a_prism_beside_on_and_inside(name):
    places = [
        (0, 0, 0),
        (149, 59, 0),
        (20, 10, 35),
        (150.5, 0, -500),
        (900, 700, -100),
        (3000, 0, 200),
        (10, -20, -700),
    ]
    found = values(
        fg.gravity(fg.Prism(BOUNDS, density=LAWS[name]), tuple(np.transpose(places)), components=GRAVITY), GRAVITY
    )
    expected = np.transpose([by_slices(LAWS[name], place) for place in places])
    inside = 1e9 * G * -4 * np.pi * LAWS[name](-700.0)  # where the slices are a staircase, Poisson's equation serves
    expected[9, -1] = inside - expected[4, -1] - expected[7, -1]
    assert_close(found, expected, 1e-8)


def test_a_station_on_a_corner():
    law = LAWS["exponential"]
    quarter, whole = (
        fg.gravity(fg.Prism((a, 90, a, 90, -900, 0), density=law), fg.points(0, 0, 0)).g_z for a in (0, -90)
    )
    assert 4 * quarter.item() == pytest.approx(whole.item(), rel=1e-9)


@pytest.mark.parametrize("name", ["exponential", "bedded"])
def test_a_shell(name):
    law, heights = LAWS[name], np.array([5e4, 0, -333.3, -700, -2000])
    g = fg.gravity(fg.Tesseroid((0, 360, -90, 90, -2000, 0), density=law), stations(20, 50, heights), earth=RADIUS).g_z
    masses = [
        quad(lambda z: law(z) * (RADIUS + z) ** 2, -2000, min(h, 0), points=(-900, -333.3), epsrel=1e-12)[0]
        for h in heights
    ]
    expected = 4e5 * np.pi * G * np.array(masses) / (RADIUS + heights) ** 2
    np.testing.assert_allclose(g, expected, atol=1e-8 * abs(expected).max())


def test_a_tesseroid():
    bounds, law, gaps = (20, 20.05, -30.04, -30, -2000, 0), LAWS["exponential"], np.array([300, 9e3, 5e4, 2e6])
    survey = stations(20.01, -30.01, gaps)
    found = fg.gravity(fg.Tesseroid(bounds, density=law), survey, earth="ellipsoid", components=GRAVITY)
    expected = [of_tesseroid(bounds, place, 300, "ellipsoid", law) for place in survey.values]
    assert_close(values(found, GRAVITY), np.transpose(expected), 1e-8)


@pytest.mark.parametrize("name", ["exponential", "bedded"])
def test_a_basin_through_the_tree(name, rng):
    x = np.arange(60) * 100.0
    floor = xr.DataArray(-2500 * np.outer(*[np.sin(x / 1900) ** 2] * 2), {"northing": x, "easting": x})
    basin, survey = fg.Layer(0, floor, density=LAWS[name]), fg.points(*rng.uniform(0, 5900, (2, 2000)), 0)
    found = fg.gravity(basin, survey, tolerance=1e-7)
    assert found.method == "multilevel"
    exact = fg.gravity(basin, survey.isel(station=slice(40))).g_z
    np.testing.assert_allclose(found.g_z[:40], exact, atol=1e-7 * abs(exact).max().item())


def test_a_wide_layer_is_a_slab():
    law, (heights, weights) = LAWS["exponential"], graded_rule(-900, 0, 0, 50)
    floor = xr.DataArray(np.full((3, 3), -900.0), dict.fromkeys(("northing", "easting"), np.array([-1e10, 0, 1e10])))
    g = fg.gravity(fg.Layer(0, floor, density=law), fg.points(0, 0, 0), earth="flat").g_z.item()
    assert g == pytest.approx(2e5 * np.pi * G * (weights @ law(heights)), rel=1e-6)


def test_a_jacobian_moves_the_prism_through_its_law():
    law, survey = LAWS["exponential"], fg.points([0, 300], 0, 50)
    found = fg.jacobian(
        fg.Prism((-99, 99, -99, 99, -500, -100), density=law), survey, parameters="center", component="g_z"
    )
    up, down = (
        fg.gravity(fg.Prism((-99, 99, -99, 99, -500 + z, -100 + z), density=law), survey).g_z for z in (0.01, -0.01)
    )
    np.testing.assert_allclose(found.center[2], (up - down) / 0.02, 1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fg.Sphere((0, 0, -9), 1, density=abs), "not for this Sphere"),
        (lambda: fg.Prism(BOUNDS, fg.orientation(10, 20), density=abs), "no rotation"),
        (lambda: fg.Prism(BOUNDS, density=lambda z: np.where(z < -900, np.nan, 1)), "not finite at upward"),
        (lambda: fg.Prism(BOUNDS, density=lambda z: [1, 2]), "a value per height"),
        (lambda: fg.ExponentialDensity(1, 2, length=0), "length must be positive"),
        (lambda: fg.Prism(BOUNDS, density=lambda z: np.sin(1e4 * z)), "too rough"),
    ],
)
def test_bad_laws(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fg.gravity(make(), fg.points(0, 0, 9))
