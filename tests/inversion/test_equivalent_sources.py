"""Equivalent sources, against the fields of the bodies that made the data."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import fastgeo as fg
from fastgeo.inversion.equivalent import solving

FIELD, REGION = fg.InducingField(35_000, -28, -15), (0, 8000, 0, 6000)
BODIES = [
    fg.Prism((1500, 2600, 1200, 2000, -900, -150), susceptibility=0.04, density=400),
    fg.Prism((4500, 4700, 1500, 4800, -1500, -100), fg.orientation(25, 0), susceptibility=0.05, density=-300),
    fg.Sphere((6300, 3500, -400), 350, susceptibility=0.08, density=600),
    fg.Ellipsoid((2800, 4200, -1200), (1200, 600, 400), susceptibility=0.06, density=300),
]
GROUND = fg.synthetic.fractal_terrain(REGION, spacing=100, mean=150, std=40, seed=1)
LINES = fg.flight_lines(REGION, line_spacing=200, sample_spacing=20, upward=100, terrain=GROUND)
ABOVE = fg.grid(REGION, spacing=100, upward=450)


@pytest.fixture(scope="module")
def flown():
    return fg.magnetic(BODIES, LINES, FIELD, components="tfa")


@pytest.fixture(scope="module")
def fit(flown):
    return fg.equivalent_sources(flown, "tfa", FIELD)


def error(found, expected):
    """The rms, over the peak."""
    return float(np.sqrt(((found - expected) ** 2).mean()) / abs(expected).max())


def test_continuation_and_other_components(fit, flown):
    names = ["tfa", "b_u", "b_n", "tfa_u", "b_amplitude"]
    found, expected = fit.predict(ABOVE, names), fg.magnetic(BODIES, ABOVE, FIELD, components=names)
    assert max(error(found[name], expected[name]) for name in names) < 0.01
    assert found.tfa_u.units == "nT/m"
    assert error(flown.tfa - fit.residual, flown.tfa) < 0.005
    assert fit.iterations < 40


def test_reduction_to_the_pole(fit):
    expected = fg.magnetic(BODIES, ABOVE, fg.InducingField(35_000, 90, 0)).tfa
    assert error(fit.reduced_to_pole(ABOVE).tfa, expected) < 0.03


@pytest.mark.filterwarnings("ignore::FutureWarning")  # within Harmonica and xrft
def test_grids_go_into_harmonicas_filters_unchanged(fit):
    import harmonica

    grid = fit.predict(ABOVE, ["tfa", "tfa_u"])
    slope = harmonica.derivative_upward(grid.tfa)
    inner = {"easting": slice(1000, 7000), "northing": slice(1000, 5000)}
    assert error(slope.sel(inner), grid.tfa_u.sel(inner)) < 0.02


@pytest.mark.parametrize("component", ["g_z", "g_zz"])
def test_scattered_gravity_in_a_table(component, rng):
    x, y = rng.uniform((0, 0), (8000, 6000), (3000, 2)).T
    table = pd.DataFrame({"easting": x, "northing": y, "upward": 200 + 60 * np.sin(x / 700)})
    table["observed"] = fg.gravity(BODIES, table, components=component)[component]
    fit = fg.equivalent_sources(table, table.observed.sample(frac=1, random_state=0), component=component)
    assert error(fit.predict(ABOVE)[component], fg.gravity(BODIES, ABOVE, components=component)[component]) < 0.01
    with pytest.raises(ValueError, match="only a fit to magnetic"):
        fit.reduced_to_pole(ABOVE)


def test_leaving_lines_out_damps_noise_more(flown, rng):
    noisy = flown.tfa + rng.normal(0, 25, flown.tfa.shape)
    clean, noisy = (fg.equivalent_sources(LINES, data, FIELD, damping=[0.1, 3]) for data in (flown.tfa, noisy))
    assert (clean.damping, noisy.damping) == (0.1, 3)
    assert noisy.scores.min() == pytest.approx(25, rel=0.3)


def test_gaps_are_counted_and_weights_obeyed(flown, fit):
    data, weights = flown.tfa.values.copy(), np.ones(flown.tfa.size)
    data[:7], data[5000:5003], weights[5000:5003] = np.nan, 1e4, 0
    with pytest.warns(UserWarning, match="7 of"):
        other = fg.equivalent_sources(LINES, data, FIELD, weights=weights)
    assert other.residual.isnull().sum() == 7
    assert error(other.predict(ABOVE).tfa, fit.predict(ABOVE).tfa) < 3e-3


def test_the_fit_keeps_its_coordinate_system():
    body = fg.Sphere((8e5 + 1000, 7e6 + 1000, -300), 150, susceptibility=0.05)
    region, zones = (8e5, 8e5 + 2000, 7e6, 7e6 + 2000), ("EPSG:32735", "EPSG:32736")
    data = fg.magnetic(
        body, fg.flight_lines(region, line_spacing=100, sample_spacing=25, upward=50, crs=zones[0]), FIELD
    )
    fit, here = (
        fg.equivalent_sources(data, "tfa", FIELD),
        fg.points(8e5 + np.array([800, 1100]), 7e6 + 900, 90, crs=zones[0]),
    )
    there = fg.points(
        *pyproj.Transformer.from_crs(*zones).transform(here.easting.values, here.northing.values), 90, crs=zones[1]
    )
    for call in (fit.predict, fit.reduced_to_pole):
        np.testing.assert_allclose(call(there).tfa, call(here).tfa, 1e-3)
    xr.testing.assert_identical(fit.predict(here).crs, here.crs)


def test_doubtful_results_warn(flown, fit, monkeypatch):
    with pytest.warns(UserWarning, match="among the sources"):
        fit.predict(fg.grid(REGION, spacing=500, upward=0))
    few = flown.isel(station=slice(None, None, 9))
    with pytest.warns(UserWarning, match="magnetic equator"):
        fg.equivalent_sources(few, "tfa", fg.InducingField(35_000, 5, 0)).reduced_to_pole(ABOVE)
    with pytest.warns(UserWarning, match="looks like a total field"):
        fg.equivalent_sources(few, few.tfa + 35_000, FIELD)
    monkeypatch.setattr(solving, "MOST_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="did not converge"):
        fg.equivalent_sources(few, "tfa", FIELD)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("tmi", {}, "Choose from"),
        ([1, 2, 3], {}, "a value per station"),
        ("tfa", {"field": None}, "needs field"),
        ("tfa", {"component": "b_amplitude"}, "not linear"),
        ("tfa", {"depth": -5}, "depth must be positive"),
        ("tfa", {"damping": 0}, "damping must be positive"),
        ("tfa", {"weights": -1}, "weights must be at least 0"),
        ("tfa", {"spacing": 1e-3}, "Give a larger spacing"),
    ],
)
def test_bad_input(flown, data, options, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        fg.equivalent_sources(flown, data, **{"field": FIELD} | options)


def test_a_level_in_the_data_is_carried_through():
    observed = fg.gravity(BODIES, LINES, components=["g_z", "g_zz"])
    fit = fg.equivalent_sources(LINES, observed.g_z - 100)
    assert error(fit.predict(ABOVE).g_z + 100, fg.gravity(BODIES, ABOVE).g_z) < 0.01
    assert abs(fg.equivalent_sources(observed, "g_zz").residual).mean() < 0.01 * abs(observed.g_zz).max()


@pytest.mark.parametrize("eastings", [[0], [0, 60]])
def test_one_line_or_two(eastings):
    x, y = np.meshgrid(eastings, np.arange(0, 4000, 20.0))
    observed = fg.magnetic(fg.Sphere((0, 2000, -100), 50, susceptibility=0.1), fg.points(x, y, 50), FIELD)
    assert abs(fg.equivalent_sources(observed, "tfa", FIELD).residual).max() < 0.05 * abs(observed.tfa).max()


def test_a_dummy_and_a_poor_fit_are_named(flown):
    with pytest.warns(UserWarning, match="-99999 was taken to mark a gap|1 of .* left out"):
        assert fg.equivalent_sources(LINES, np.r_[-99999, flown.tfa[1:]], FIELD).residual.isnull().sum() == 1
    with pytest.warns(UserWarning, match="the fit leaves"):
        fg.equivalent_sources(flown, "tfa", FIELD, depth=4000, spacing=2000)
