"""Noise and fractals have the statistics that they state."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import fastgeo as fg
from fastgeo.common.streams import Stream
from fastgeo.synthetic import add_noise, fractal_model, fractal_terrain

BODY = fg.Sphere((2000, 2000, -900), 500, susceptibility=0.1, density=300)
ALL_KINDS = {"floor": 1, "percent": 2, "drift": 3, "drift_length": 150, "levelling": 4, "seed": 7}


@pytest.fixture
def flown(field):
    survey = fg.flight_lines((0, 4000, 0, 4000), line_spacing=10, sample_spacing=10, azimuth=30, tie_spacing=900)
    return fg.magnetic(BODY, survey, field, components=["tfa", "b_u"])


def errors(noisy, name="tfa"):
    return noisy[name] - noisy[f"{name}_clean"]


def test_the_generator_is_splitmix64():
    stream = Stream(0)
    stream.start = 1234567
    assert stream.bits([1, 2, 3]).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_floor_and_percent(flown):
    noisy = add_noise(flown, floor=2, percent=5, seed=1)
    np.testing.assert_array_equal(noisy.tfa_clean, flown.tfa)
    np.testing.assert_allclose(noisy.tfa_std, np.sqrt(4 + (0.05 * flown.tfa) ** 2))
    scaled = (errors(noisy) / noisy.tfa_std).values
    assert stats.kstest(scaled, "norm").pvalue > 0.01
    others = np.roll(scaled, 1), errors(noisy, "b_u"), errors(add_noise(flown, floor=2, seed=2))
    assert all(abs(np.corrcoef(scaled, other)[0, 1]) < 0.01 for other in others)
    assert "tfa_clean" not in flown


def test_levelling_is_one_offset_per_line(flown):
    lines = errors(add_noise(flown, levelling=3, seed=1)).to_dataframe("error").groupby("line").error
    assert lines.std().max() < 1e-12
    assert stats.kstest(lines.mean() / 3, "norm").pvalue > 0.01


def test_drift_is_correlated_along_lines_only(flown):
    noisy = add_noise(flown, drift=3, drift_length=80, seed=1)
    drift, line = errors(noisy).values / 3, flown.line.values
    for lag in (0, 2, 4, 8, 12, 30):
        covariance = (drift * np.roll(drift, lag))[line == np.roll(line, lag)].mean()
        assert covariance == pytest.approx(np.exp(-((10 * lag / 80) ** 2)), abs=0.04)
    assert (noisy.tfa_std == 3).all()
    grid = fg.gravity(BODY, fg.grid((0, 4000, 0, 4000), spacing=10))
    drift = errors(add_noise(grid, drift=1, drift_length=80, along="northing", seed=1), "g_z").values
    assert (drift[8:] * drift[:-8]).mean() == pytest.approx(np.exp(-1), abs=0.04)
    assert abs((drift[:, 1:] * drift[:, :-1]).mean()) < 0.04


def test_all_kinds_add_up_and_each_realization_has_its_own(flown):
    stacked = flown.isel(station=slice(3000)).expand_dims(realization=100)
    noisy = add_noise(stacked, **ALL_KINDS)
    scaled = errors(noisy) / noisy.tfa_std
    assert scaled.std() == pytest.approx(1, abs=0.04)
    assert scaled.mean("realization").std() == pytest.approx(0.1, abs=0.04)


def test_chunks_do_not_change_a_bit(flown):
    grid = fg.gravity(BODY, fg.grid((0, 900, 0, 900), shape=(190, 200), upward=[0, 9]), dtype="float32")
    cases = (flown, {"station": 50_001}, None), (grid, {"upward": 1, "northing": 70, "easting": 99}, "northing")
    for data, chunks, along in cases:
        lazy, eager = (add_noise(d, along=along, **ALL_KINDS) for d in (data.chunk(chunks), data))
        assert all(array.chunks and array.dtype == next(iter(data.values())).dtype for array in lazy.values())
        xr.testing.assert_identical(lazy.compute(), eager)


def test_a_missing_station_spoils_no_other():
    survey = fg.profile((0, 0), (900, 0), size=10)
    survey = survey.assign_coords(easting=survey.easting.where(survey.distance != 300))
    assert np.isnan(add_noise(fg.gravity(BODY, survey), **ALL_KINDS).g_z).values.tolist() == [k == 3 for k in range(10)]


def test_components_are_independent_of_each_other(flown):
    alone = add_noise(flown, floor={"b_u": 2}, seed=3)
    assert list(alone) == ["tfa", "b_u", "b_u_clean", "b_u_std"]
    xr.testing.assert_identical(alone.b_u, add_noise(flown, floor=2, seed=3).b_u)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no noise was asked for"),
        ({"percent": -1}, "percent must be at least 0"),
        ({"floor": 1}, "one floor cannot serve components in 1e-9 s-2 and mGal"),
        ({"floor": {"gz": 1}}, "Did you mean 'g_z'"),
        ({"drift": {"g_z": 1}}, "drift and drift_length go together"),
        ({"levelling": {"g_z": 1}}, "need lines"),
        ({"levelling": {"g_z": 1}, "along": "east"}, "Did you mean 'easting'"),
        ({"percent": 1, "seed": None}, "seed must be a whole number"),
    ],
)
def test_bad_noise(options, message):
    data = fg.gravity(BODY, fg.grid((0, 9, 0, 9), spacing=3), components=["g_z", "g_zz"])
    with pytest.raises((ValueError, TypeError), match=message):
        add_noise(data, **{"seed": 0} | options)
    with pytest.raises(ValueError, match="already has noise"):
        add_noise(add_noise(data, percent=1, seed=0), percent=1, seed=1)


def profile_slope(values, axis):
    """Of the log-log power spectrum of profiles, which for n dimensions is n - 1 less steep than the field's own."""
    k, power = signal.periodogram(np.moveaxis(values, axis, -1), window="hann", detrend="linear")
    band = (k > 0.04) & (k < 0.15)
    return np.polyfit(np.log(k[band]), np.log(power.reshape(-1, len(k)).mean(axis=0)[band]), 1)[0]


@pytest.mark.parametrize("exponent", [3, 4])
def test_terrain(exponent):
    def terrain(seed):
        return fractal_terrain((0, 8000, 0, 6000), spacing=(10, 20), mean=300, std=40, exponent=exponent, seed=seed)

    heights = terrain(1).values
    assert (heights.mean(), heights.std()) == pytest.approx((300, 40))
    assert profile_slope(heights, 1) == pytest.approx(1 - exponent, abs=0.15)
    # Equally rough over 80 m in both directions, though the cells are not square; and not periodic.
    assert np.std(heights[8:] - heights[:-8]) == pytest.approx(np.std(heights[:, 4:] - heights[:, :-4]), rel=0.2)
    assert np.std(heights[0] - heights[-1]) > 4 * np.std(heights[0] - heights[1])
    assert terrain(1).identical(terrain(1)) and not terrain(1).equals(terrain(2))


def test_model():
    edges = np.arange(81) * 25
    model = fractal_model(edges, edges, edges - 2100, median=0.01, decades=0.3, exponent=4.5, seed=1)
    logarithm = np.log10(model.susceptibility)
    assert (logarithm.mean(), logarithm.std()) == pytest.approx((-2, 0.3))
    assert [profile_slope(logarithm, axis) for axis in range(3)] == pytest.approx([-2.5] * 3, abs=0.25)
    with pytest.raises(ValueError, match="upward_edges must be evenly spaced"):
        fractal_model(edges, edges, [-9, -2, -1], median=0.01, seed=1)
    with pytest.raises(ValueError, match="Use larger cells"):
        fractal_terrain((0, 1e6, 0, 1e6), spacing=1, std=1, seed=1)
