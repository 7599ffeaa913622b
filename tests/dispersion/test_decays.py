"""Step-off decays against transforms of the spectra, closed forms and SimPEG."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from scipy.integrate import quad
from simpeg.electromagnetics.viscous_remanent_magnetization.waveforms import StepOff

import fastgeo as fg

TAU = 1e-3
TIME = TAU * np.r_[np.logspace(-12, 12, 13), 0.03, 0.3, 0.7, 1.5, 1.99, 2.01, 3, 6, 12, 30, 600]
MODELS = [
    fg.Debye(3, 1, TAU),
    fg.ColeCole(3, 1, TAU, 0.7),
    fg.LogUniform(3, 1, 1e-4, 1e-2),
    fg.RelaxationDistribution(3, 1, [3e-4, 2e-3], [1, 2]),
    fg.HavriliakNegami(3, 1, TAU, 0.9, 0.8),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_rate_is_the_sine_transform_of_the_spectrum(model):
    def imaginary_part(x):
        return fg.susceptibility(model, x / (2 * np.pi * TAU)).susceptibility_imag.item()

    expected = 2 / np.pi / TAU * quad(imaginary_part, 0, np.inf, weight="sin", wvar=1, epsabs=1e-7)[0]
    assert_allclose(fg.step_off(model, TAU).decay_rate, expected, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_decay_is_the_integral_of_its_rate(model):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    rate = fg.step_off(model, TAU * (2 + nodes)).decay_rate
    assert_allclose(np.diff(fg.step_off(model, [TAU, 3 * TAU]).decay), TAU * weights @ rate.values, rtol=1e-12)


def inverse(spectrum):
    with mpmath.workdps(45):
        return [float(mpmath.invertlaplace(spectrum, t, method="cohen")) for t in TIME.tolist()]


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.1), (0.3, 1), (0.5, 0.6), (0.9, 0.02), (1 - 1e-10, 0.5)])
def test_havriliak_negami_agrees_with_mpmath(alpha, beta):
    result = fg.step_off(fg.HavriliakNegami(1, 0, TAU, alpha, beta), TIME)
    assert_allclose(result.decay, inverse(lambda s: (1 - (1 + (s * TAU) ** alpha) ** -beta) / s), rtol=1e-12)
    assert_allclose(result.decay_rate, inverse(lambda s: -((1 + (s * TAU) ** alpha) ** -beta)), rtol=1e-12)


@pytest.mark.parametrize("beta", [0.02, 0.5, 1 - 1e-10, 1])
def test_cole_davidson_is_the_incomplete_gamma_function(beta):
    result = fg.step_off(fg.HavriliakNegami(1, 0, TAU, 1, beta), np.r_[0, TIME])
    x = np.r_[0, TIME] / TAU
    assert_allclose(result.decay, special.gammaincc(beta, x), rtol=1e-12)
    assert_allclose(result.decay_rate, -stats.gamma.pdf(x, beta) / TAU, rtol=1e-12)


def test_the_voltage_decay_of_chargeable_rock():
    result = fg.step_off(fg.Pelton(200, 0.3, TAU, 0.5), np.r_[0, TIME])
    assert_allclose(result.decay, 60 * special.erfcx(np.sqrt(np.r_[0, TIME] / TAU)), rtol=1e-12)
    assert_allclose(result.decay_rate, [-np.inf, *inverse(lambda s: -60 / (1 + (s * TAU) ** 0.5))], rtol=1e-12)
    assert (result.decay.units, result.decay_rate.units) == ("ohm m", "ohm m s-1")
    assert "current" in result.time.long_name
    assert_array_equal(fg.step_off(fg.Pelton(200, 0, TAU, 0.5), [0, 1]).to_dataarray(), 0)


@pytest.mark.parametrize("alpha", [0.02, 0.3, 0.5, 0.8, 0.99, 1 - 1e-10])
def test_cole_cole_agrees_with_mpmath(alpha):
    result = fg.step_off(fg.ColeCole(1, 0, TAU, alpha), TIME)
    assert_allclose(result.decay, inverse(lambda s: 1 / (s * (1 + (s * TAU) ** -alpha))), rtol=1e-12)
    assert_allclose(result.decay_rate, inverse(lambda s: -1 / (1 + (s * TAU) ** alpha)), rtol=1e-12)


@pytest.mark.parametrize("ratio", [1 + 1e-10, 1.002, 1.24, 1.26, 30, 1e12])
def test_log_uniform_agrees_with_mpmath(ratio):
    result = fg.step_off(fg.LogUniform(1, 0, TAU, TAU * ratio), TIME)
    with mpmath.workdps(60):
        tau1, tau2 = mpmath.mpf(TAU), mpmath.mpf(TAU * ratio)
        span = mpmath.log(tau2 / tau1)
        decay = [float((mpmath.e1(t / tau2) - mpmath.e1(t / tau1)) / span) for t in TIME.tolist()]
        rate = [float((mpmath.exp(-t / tau1) - mpmath.exp(-t / tau2)) / (t * span)) for t in TIME.tolist()]
    assert_allclose(result.decay, decay, rtol=1e-12)
    assert_allclose(result.decay_rate, rate, rtol=1e-12)


def test_viscous_soil_decays_as_one_over_time():
    time = np.logspace(-5, -2, 7)
    rate = fg.step_off(fg.LogUniform(0.05, 0.01, 1e-8, 10), time).decay_rate
    assert_allclose(rate * time, -0.04 / np.log(1e9), rtol=1.1e-3)
    assert_allclose(rate, StepOff().getLogUniformDecay("dhdt", time, [0.05], [0.04], [1e-8], [10])[0], rtol=1e-13)


def test_models_that_reduce_to_debye():
    decay = 2 * np.exp(-TIME / TAU)
    for model in (MODELS[0], fg.ColeCole(3, 1, TAU, 1), fg.LogUniform(3, 1, TAU, TAU)):
        assert_allclose(fg.step_off(model, TIME).to_dataarray(), [decay, -decay / TAU], rtol=1e-15)


def test_the_first_instant():
    rates = [-2 / TAU, -np.inf, -2 * (1e4 - 1e2) / np.log(100), -2 * (1 / 3e-4 + 2 / 2e-3) / 3, -np.inf]
    for model, rate in zip(MODELS, rates, strict=True):
        assert_allclose(fg.step_off(model, 0).to_dataarray(), [2, rate], rtol=1e-14)
    assert_array_equal(fg.step_off(fg.ColeCole(1, 1, TAU, 0.5), [0, 1]).to_dataarray(), 0)
    extremes = fg.step_off(fg.ColeCole(1, 0, [1e-30, 1e30], [0.01, 0.5, 1]), [1e-30, 1e30])
    assert np.isfinite(extremes.to_dataarray()).all()
    extremes = fg.step_off(fg.HavriliakNegami(1, 0, [1e-30, 1e30], [0.01, 0.5, 1], [0.01, 1]), [1e-30, 1e30])
    assert np.isfinite(extremes.to_dataarray()).all()
