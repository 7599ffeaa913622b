"""Tesseroids, against shells, quadrature and the laws that their fields obey."""

import numpy as np
import pytest
import xarray as xr
from globes import FAMILIES, GRAVITY, MAGNETIC, RADIUS, assert_close, of_tesseroid, stations, tiles, values
from scipy.constants import G, mu_0

import fastgeo as fg

BOTTOM, TOP = -8000.0, 2000.0
PLACES = [(12.3, 41.7), (30, 30), (180, -17), (-180, 60), (0, 90), (77, -90), (-100.2, 89.9999), (45, 0)]
SHELLS = {"one": [(-180, 180, -90, 90, BOTTOM, TOP)], "tiled": tiles(30, BOTTOM, TOP)}
M = np.array([0.7, -1.1, 1.9])


def around_a_shell(heights):
    longitude, latitude = np.transpose(PLACES)
    return stations(longitude, latitude, np.array(heights)[:, None])


@pytest.mark.parametrize("name", SHELLS)
def test_a_shell_above_on_and_inside(name):
    survey = around_a_shell([4e5, TOP + 1, TOP, TOP - 0.01, 0, BOTTOM, BOTTOM - 3, -4e6])
    found = values(
        fg.gravity(fg.Tesseroid(SHELLS[name], density=2670), survey, earth=RADIUS, components=GRAVITY), GRAVITY
    )
    r = RADIUS + survey.upward.values
    reached, inside = r.clip(RADIUS + BOTTOM, RADIUS + TOP), (survey.upward > BOTTOM) & (survey.upward < TOP)
    mass, expected = 4 / 3 * np.pi * 2670 * G * (reached**3 - (RADIUS + BOTTOM) ** 3), np.zeros_like(found)
    expected[0] = mass / r + 2 * np.pi * 2670 * G * ((RADIUS + TOP) ** 2 - reached**2)
    expected[3], expected[[4, 7]] = 1e5 * mass / r**2, -1e9 * mass / r**3
    expected[9] = 2e9 * mass / r**3 - 4e9 * np.pi * G * 2670 * inside
    assert_close(found, expected, 1e-6, floors=(0, expected[3].max(), abs(expected[4]).max()))


@pytest.mark.parametrize("name", SHELLS)
def test_shells_whose_magnetization_has_no_outer_field(name):
    """Upward, H is -M within and B nothing. Eastward there are no charges, so B is M, and turns with it."""
    survey = around_a_shell([1e4, TOP, 0, BOTTOM])
    upward = fg.magnetic(
        fg.Tesseroid(SHELLS[name], remanence=(0, 0, 1)), survey, earth="ellipsoid", components=MAGNETIC[1:]
    )
    assert abs(values(upward, MAGNETIC[1:4])).max() < 1e-6 * 1e9 * mu_0 * (TOP - BOTTOM) / RADIUS
    survey = survey[abs(survey.latitude) < 89]
    assert abs(values(upward, MAGNETIC[4:])[:, survey.index]).max() < 1e-6 * 1e9 * mu_0 / RADIUS
    eastward = fg.magnetic(
        fg.Tesseroid(SHELLS[name], remanence=(1, 0, 0)), survey, earth=RADIUS, components=MAGNETIC[1:]
    )
    b = 1e9 * mu_0 * (survey.upward == 0).values
    np.testing.assert_allclose(values(eastward, MAGNETIC[1:4]), np.outer([1, 0, 0], b), atol=1e-6)
    np.testing.assert_allclose(values(eastward, MAGNETIC[4:]), 0, atol=1e-6 * 1e9 * mu_0 / RADIUS)


def test_a_shell_magnetized_by_a_dipole_within_has_no_outer_field():
    """Runcorn's theorem. What is left comes from the width of the bands, and falls as its square."""
    edges = np.linspace(-90, 90, 1801)
    middles, survey = np.radians(edges[1:] + edges[:-1]) / 2, stations([0, 50, 180], [20, -65, 90], 3e5)
    bounds = np.column_stack(np.broadcast_arrays(-180, 180, edges[:-1], edges[1:], -4e4, 0))
    dipole = np.c_[0 * middles, np.cos(middles), -2 * np.sin(middles)]
    whole, part = (
        fg.magnetic(fg.Tesseroid(bounds, remanence=m), survey, earth=RADIUS).to_dataarray()
        for m in (dipole, dipole * [1, 1, 0])
    )
    assert abs(whole).max() < 1e-6 * abs(part).max()


CELLS = {
    "terrain": (20, 20.2, -30.1, -30, 0, 900),
    "tall": (179.99, 180.02, 61, 61.01, -9000, 100),
    "wide": (-40, 10, 5, 35, -3e4, 0),
    "polar": (10, 70, 89.5, 90, -2000, 0),
}


@pytest.mark.parametrize("earth", ["ellipsoid", RADIUS])
@pytest.mark.parametrize("name", CELLS)
def test_against_quadrature(name, earth):
    west, east, south, north, bottom, top = bounds = CELLS[name]
    size = 1.1e5 * (north - south)
    gaps = size * np.array([0.1, 0.7, 3, 15, 200]).clip(0, 2e7 / size)
    survey = stations(west + 0.3 * (east - west), south + 0.2 * (north - south), top + gaps)
    survey.loc[5], gaps = (east, south - 0.1 * (north - south), (bottom + top) / 2), np.r_[gaps, 0.1 * size]
    for call, names, material in ((fg.gravity, GRAVITY, {"density": 2670}), (fg.magnetic, MAGNETIC, {"remanence": M})):
        expected = [of_tesseroid(bounds, *each, earth, **material) for each in zip(survey.values, gaps, strict=True)]
        found = call(fg.Tesseroid(bounds, **material), survey, earth=earth, components=names)
        assert_close(values(found, names), np.transpose(expected), 1e-8)


@pytest.mark.parametrize("height", [0, -700], ids=["on", "inside"])
def test_each_derivative_is_the_slope_of_the_one_before(height):
    """Upward, where the station's axes do not turn; and northward, where they do."""
    body, step = fg.Tesseroid((10, 12, 59, 60, -2000, 0), density=2670, remanence=M), 20
    weights = np.array([-25, 48, -36, 16, -3]) / (12 * step)
    up, north = (
        stations(10.7, 59.3, height + step * np.arange(5)),
        stations(10.7, 59.3 + np.degrees(step * np.arange(5) / (RADIUS + height)), height),
    )
    g, b, along = (
        fg.gravity(body, up, earth=RADIUS, components=GRAVITY),
        *(fg.magnetic(body, each, earth=RADIUS, components=MAGNETIC) for each in (up, north)),
    )
    slopes = weights @ values(g, GRAVITY[:4]).T
    assert slopes[0] == pytest.approx(-1e-5 * g.g_z[0].item(), rel=1e-6)
    np.testing.assert_allclose(
        -1e4 * slopes[1:], values(g, ["g_ez", "g_nz", "g_zz"])[:, 0], atol=1e-6 * abs(g.g_zz[0].item())
    )
    allowed = 1e-6 * abs(values(b, MAGNETIC[4:])[:, 0]).max()
    np.testing.assert_allclose(
        weights @ values(b, MAGNETIC[1:4]).T, values(b, ["b_eu", "b_nu", "b_uu"])[:, 0], atol=allowed
    )
    slopes = weights @ values(along, ["b_e", "b_n"]).T + [0, along.b_u[0].item() / (RADIUS + height)]
    np.testing.assert_allclose(slopes, values(b, ["b_en", "b_nn"])[:, 0], atol=allowed)
    assert abs(b.b_ee + b.b_nn + b.b_uu)[0] < allowed


def test_faces_that_parts_share_do_not_count():
    whole = fg.Tesseroid((179, -179, 10, 12, -3000, 0), density=2670, remanence=M)
    bounds = [(w, w + 1, s, s + 1, b, b + 1500) for w in (179, -180) for s in (10, 11) for b in (-3000, -1500)]
    parts = [fg.Tesseroid(each, density=2670, remanence=M) for each in bounds]
    survey = stations([180, -180, 179.5, 179.999, 180], [11, 10.4, 11, 11.3, 11], [0, 0, -1500, 0, -1500])
    for call, names, floors in ((fg.gravity, GRAVITY, (0, 0, 0)), (fg.magnetic, MAGNETIC, (0, 0, 1e9 * mu_0 / 1.1e5))):
        found, expected = (
            np.vstack(
                [
                    values(call(each, survey, earth="ellipsoid", components=names[part]), names[part])
                    for part in FAMILIES
                ]
            )
            for each in (parts, whole)
        )
        assert_close(
            found, expected, 1e-6, floors
        )  # in the middle of a plate the gradient is far below M over its width


def test_a_true_edge_is_singular_only_for_second_derivatives():
    with pytest.warns(RuntimeWarning, match="infinite at 1 station"):
        g = fg.gravity(
            fg.Tesseroid((0, 1, 0, 1, -900, 0), density=1),
            stations([1, 0.5], 0.5, 0),
            earth=RADIUS,
            components=["g_z", "g_ez"],
        )
    assert np.isfinite(g.g_z).all()
    assert np.isnan(g.g_ez.values).tolist() == [True, False]


def test_a_large_radius_tends_to_a_prism():
    bounds, places, radius = (
        np.array([-300, 500, -200, 400, -600, -100.0]),
        np.array([[0, 900, 100], [50, -400, 0], [10, 0, -300.0]]),
        1e11,
    )
    tesseroid = fg.Tesseroid(np.r_[np.degrees(bounds[:4] / radius), bounds[4:]], density=2670, remanence=M)
    for call, names in ((fg.gravity, GRAVITY), (fg.magnetic, MAGNETIC)):
        found = call(tesseroid, stations(*np.degrees(places[:2] / radius), places[2]), earth=radius, components=names)
        flat = call(fg.Prism(bounds, density=2670, remanence=M), tuple(places), components=names)
        assert_close(values(found, names), values(flat, names), 1e-6)


@pytest.mark.parametrize("longitude", [np.arange(-180, 181, 10), np.arange(0, 380, 10)[::-1], np.arange(5, 360, 10)])
def test_a_global_layer_counts_its_seam_once_and_ends_at_the_poles(longitude):
    top = xr.DataArray(np.full((19, len(longitude)), 1000.0), {"lat": np.arange(-90, 91, 10), "lon": longitude})
    g = fg.gravity(fg.Layer(top, 0, density=2670), stations([180, 3], [0, 90], 1000), earth=RADIUS).g_z
    np.testing.assert_allclose(
        g, 4e5 / 3 * np.pi * G * 2670 * ((RADIUS + 1000) ** 3 - RADIUS**3) / (RADIUS + 1000) ** 2, 1e-8
    )


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_tree_keeps_its_tolerance(tolerance, rng, field):
    nodes = {"latitude": np.linspace(70, 80, 70), "longitude": np.linspace(165, 195, 80)}
    layer = fg.Layer(xr.DataArray(rng.uniform(100, 2000, (70, 80)), nodes), 0, density=2670, susceptibility=0.01)
    survey = stations(*rng.uniform((165, 70, 2000), (195, 80, 4000), (1500, 3)).T)
    for call, names, given in ((fg.gravity, ["g_z", "g_e", "g_zz"], ()), (fg.magnetic, ["tfa"], (field,))):
        found = call(layer, survey, *given, earth="ellipsoid", components=names, tolerance=tolerance)
        exact = values(call(layer, survey[::5], *given, earth="ellipsoid", components=names), names)
        assert (
            abs(values(found, names)[:, ::5] - exact).max(axis=1) < tolerance * abs(values(found, names)).max(axis=1)
        ).all()


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((0, 1, 5, 4, 0, 1), "north - south"),
        ((0, 1, 0, 91, 0, 1), "north must be between"),
        ((-180, 200, 0, 1, 0, 1), "east - west"),
        ((4e5, 5e5, 0, 1, 0, 1), "west must be between"),
        ((0, 1, 0, 1, -7e6, 0), "bottom of a tesseroid"),
    ],
)
def test_bad_bounds(bounds, message):
    with pytest.raises(ValueError, match=message):
        fg.gravity(fg.Tesseroid(bounds, density=1), stations(0, 0, 9), earth="ellipsoid")


def test_doubtful_bounds_warn():
    with pytest.warns(UserWarning, match="359 degrees"):
        fg.Tesseroid((21, 20, 0, 1, -1000, 0), density=2670)
    with pytest.warns(UserWarning, match="look like radii"):
        fg.Tesseroid((0, 1, 0, 1, RADIUS - 1000, RADIUS), density=2670)
