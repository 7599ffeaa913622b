"""Models made from other things: poles fitted to a model, and a log-uniform model through two readings."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fastgeo as fg

fitted, from_readings = fg.RelaxationDistribution.fitted, fg.LogUniform.from_dual_frequency
LOAM = fg.Peplinski(0.2, 0.4, 0.2, 1500)


def value(model, frequency, conductivity=0):
    return fg.as_complex(fg.permittivity(model, frequency, conductivity), "permittivity").values


def test_known_poles_are_found_and_spare_ones_left_empty():
    fit = fitted(fg.RelaxationDistribution(9, 2, [1e-9, 3e-9, 1e-7], [1, 2, 3]), [1e6, 1e9], 4, conductivity=0.02)
    assert isinstance(fit, fg.RelaxationDistribution)
    assert_allclose([fit.static, fit.infinite, fit.conductivity, *fit.tau[:3]], [9, 2, 0.02, 1e-9, 3e-9, 1e-7], 1e-8)
    assert_allclose(fit.weights, np.array([1, 2, 3, 0]) / 6, atol=1e-8)


@pytest.mark.parametrize(
    ("model", "band", "poles", "conductivity", "most"),
    [
        (fg.ColeCole(30, 5, 1e-9, 0.6), (1e7, 1e10), 5, 0, 1e-2),
        (fg.HavriliakNegami(3, 1, 1e-9, 0.8, 0.4), (1e8, 1e10), 4, 0, 1e-2),
        (LOAM, (3e8, 1.3e9), 1, 0, 1e-3),
        (fg.CRIM(0.4, 0.7, 5, fg.water(15, 2)), (5e7, 2e9), 3, 0, 1e-4),
        (fg.CRIM(0.4, 0.7, 5, fg.water(15)), (5e7, 2e9), 1, fg.Archie(0.3), 1e-4),
    ],
)
def test_the_misfit_is_small_and_true(model, band, poles, conductivity, most):
    fit, frequency = fitted(model, band, poles, conductivity), np.geomspace(*band, 3001)
    error = abs(value(fit, frequency) / value(model, frequency, conductivity) - 1).max()
    assert_allclose(fit.misfit, error, rtol=1e-2)
    assert error < most
    assert 1 <= fit.infinite <= fit.static < 50
    assert "misfit=" in repr(fit)


def test_conduction_comes_out_as_a_conductivity():
    effective = 0.0467 + 0.2204 * 1.5 - 0.4111 * 0.4 + 0.6614 * 0.2
    expected = effective * (1 - 1.5 / 2.66) * 0.2 ** ((1.33797 - 0.603 * 0.4 - 0.166 * 0.2) / 0.65 - 1)
    assert_allclose(fitted(LOAM, [3e8, 1.3e9], 2).conductivity, expected, rtol=1e-3)
    fit = fitted(fg.water(15, 35), [1e7, 1e10], 1)
    assert_allclose(fit.conductivity, 4.2917, rtol=2e-4)  # standard sea water
    slope = fg.as_complex(fg.spectral_jacobian(fit, 1e8), "fitted_conductivity")
    assert_allclose(slope, -179.751j, rtol=1e-5)
    for use in (
        fg.susceptibility,
        fg.step_off,
        lambda model, radius: fg.Sphere((0, 0, -9), radius, susceptibility=model),
    ):
        with pytest.raises(ValueError, match="holds a conductivity"):
            use(fit, 1)


def test_a_fitted_susceptibility_serves_as_one():
    soil = fg.LogUniform(6e-3, 1e-3, 1e-8, 10)
    fit = fitted(soil, [10, 1e5], 8)
    assert fit.conductivity == 0
    assert_allclose(*(fg.step_off(model, [3e-5, 1e-3]).decay_rate for model in (fit, soil)), rtol=0.02)
    survey, field = fg.points(0, 0, 1), fg.InducingField(50_000, 60, 0)
    spheres = (fg.Sphere((0, 0, -9), 4, susceptibility=model) for model in (fit, soil))
    assert_allclose(*(fg.as_complex(fg.magnetic(each, survey, field, frequency=500), "tfa") for each in spheres), 2e-3)


def test_each_combination_of_axes_is_fitted():
    model = fg.ColeCole(30, 5, [1e-9, np.nan], xr.DataArray([0.7, 1], {"depth": [1.0, 2.0]}))
    fit = fitted(model, [1e8, 1e9], 2, conductivity=[0.01, 0.1])
    assert fit.tau.dims == ("model_tau", "depth", "model_conductivity", "pole")
    assert fit.misfit[1].isnull().all()
    expected = value(model, 3e8, [0.01, 0.1])
    assert_allclose(value(fit, 3e8), expected, rtol=float(fit.misfit.max()))


def in_phase(model):
    return fg.susceptibility(model, [465, 4650]).susceptibility_real


def test_both_readings_are_reproduced_at_every_place():
    low = xr.DataArray([[5e-3, 1e-4], [-1e-5, np.nan]], {"northing": [0.0, 1.0], "easting": [0.0, 1.0]})
    high = low * [[0.88, 0.999], [1, 1]]
    model = from_readings(low, high.T[::-1])
    assert_allclose(in_phase(model), [low, high], rtol=1e-14)
    percent = fg.frequency_dependence(model).frequency_dependence
    assert_allclose(percent, [[12, 0.1], [0, np.nan]], atol=1e-12)
    assert (percent.dims, percent.units, percent.high_frequency) == (low.dims, "percent", 4650)
    assert_allclose(in_phase(from_readings([0.3, 0.2], [0.29, 0.18], 1e-6, 1)), [[0.3, 0.2], [0.29, 0.18]], rtol=1e-14)
    labelled = from_readings(pd.Series([0.3, 0.2], ["a", "b"]), pd.Series([0.18, 0.29], ["b", "a"]))
    assert_allclose(in_phase(labelled).sel(reading="b"), [0.2, 0.18], rtol=1e-14)
    bodies = fg.Sphere([(0, 0, -9), (9, 0, -9)], 1, susceptibility=from_readings([3e-3, 2e-3], 1.9e-3, 1e-5))
    assert_array_equal(bodies.susceptibility.tau1, 1e-5)


def test_the_loss_follows_from_the_fall_per_decade():
    model = from_readings(5e-3, 4.5e-3, low_frequency=976, high_frequency=15616)
    assert_allclose(fg.susceptibility(model, 4000).susceptibility_imag, -np.pi / 2 * 5e-4 / np.log(16), rtol=1e-3)


def test_frequency_dependence_of_a_single_pole():
    tau = np.array([1e-6, 1e-4, 1e-2])
    low, high = (1 / (1 + (2 * np.pi * f * tau) ** 2) for f in (100, 1000))
    result = fg.frequency_dependence(fg.Debye([1, 0], 0, tau), 100, 1000).frequency_dependence
    assert_allclose(result, [100 * (1 - high / low), [np.nan] * 3], rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(LOAM, 5e8, 1), "frequency must span a band"),
        (lambda: fitted(LOAM, [0, 1e9], 1), "frequency must be positive"),
        (lambda: fitted(LOAM, [3e8, 1e9], 0), "poles must be at least 1"),
        (lambda: fitted(LOAM, [3e8, 1e9], 1.5), "poles must be a whole number"),
        (lambda: fitted(LOAM, [3e8, 1e9], 100), "poles must be at most 30"),
        (lambda: fitted(fg.Pelton(100, 0.2, 1e-3, 0.5), [1, 1e3], 3), "Pelton is a resistivity"),
        (lambda: fitted(5, [3e8, 1e9], 1), "model must be a dispersion model"),
        (lambda: fitted(fg.Debye(2, 5, 1e-9), [3e8, 1e9], 1), "no passive poles"),
        (lambda: from_readings([1e-3, 1e-3], [9e-4, 1.1e-3]), "at most low_reading.* at index 1"),
        (lambda: from_readings(1e-3, 5e-4), "at most 22.1% below low_reading"),
        (lambda: from_readings(1e-3, 9e-4, 1e-12, 1e-11), "nothing between tau1 and tau2 relaxes"),
        (lambda: from_readings([1, 2], [1, 2, 3]), "shapes do not match"),
        (lambda: from_readings(1e-3, 9e-4, low_frequency=5000), "high_frequency must be above"),
        (lambda: fg.frequency_dependence(fg.Debye(2, 1, 1), 5000), "high_frequency must be above"),
        (lambda: fg.frequency_dependence(0.1), "model must be a dispersion model"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("poles", [2, 3, 8])
@pytest.mark.parametrize("highest", [3e8, 1e9, 3e9])
def test_spare_poles_stay_near_the_band_or_the_needed_pole(highest, poles):
    rock = fg.CRIM(0.3, 0.5, 5, fg.water(20))
    one, many = (fitted(rock, [1e7, highest], count, fg.Archie(0.05)) for count in (1, poles))
    decade_beyond = 1 / (10 * 2 * np.pi * highest)
    assert many.tau.min() >= min(one.tau.item(), decade_beyond) > 5e-12
    assert many.misfit <= one.misfit < 1e-4


def test_too_fast_a_pole_among_several_suggests_fewer(tmp_path):
    fit = fitted(fg.ColeCole(30, 5, 1e-9, 0.6), [1e7, 1e10], 5)
    with pytest.warns(UserWarning, match="smaller cells, or fit fewer poles"):
        fg.write_gprmax({"clay": fit}, tmp_path / "ground.in", time_step=1e-10)


def test_readings_in_a_meters_units_warn_unless_they_say_so():
    with pytest.warns(UserWarning, match="reaches 500 SI.* 1e-5 SI"):
        from_readings([np.nan, 500], 450)
    stated = (xr.DataArray(reading, attrs={"units": "1e-5 SI"}) for reading in (500, 450))
    assert_allclose(in_phase(from_readings(*stated)), [5e-3, 4.5e-3], rtol=1e-14)
