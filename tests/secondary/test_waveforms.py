"""Waveforms, against the closed form of a Debye pole and sums over very many pulses."""

import mpmath as mp
import numpy as np
import pytest

import fastgeo as fg

TIME, CURRENT = np.array([-8e-3, -7e-3, -3e-3, -3e-3, -2e-4, 0]), np.array([0, 0.8, 1, 0.6, 1, 0])
READ = np.array([1e-7, 1e-5, 3e-4, 1.9e-3])
COIL, SURVEY = fg.Dipole((0, 0, 1), (0, 0, 1)), fg.points(0, 0, 1)


def answer(model, **options):
    """The field and its rate, per unit of susceptibility."""
    found, unit = (
        fg.secondary_field(fg.Sphere((0, 0, -9), 1, susceptibility=each), SURVEY, COIL, tolerance=1e-10, **own)
        for each, own in ((model, options), (0.01, {}))
    )
    return np.array([found.b_u.values.ravel(), found.b_u_rate.values.ravel()]) * 0.01 / unit.b_u.item()


def of_pole(tau, time, period=None, bipolar=False, nodes=TIME, current=CURRENT):
    total = 0
    for start, end, fall in zip(nodes[:-1], nodes[1:], -np.diff(current), strict=True):
        total += (
            fall
            * mp.exp((end - time) / tau)
            * (-mp.expm1((start - end) / tau) * tau / (end - start) if end > start else 1)
        )
    if period:
        total /= 1 + mp.exp(-period / 2 / tau) if bipolar else -mp.expm1(-period / tau)
    return np.array([total, -total / tau], float)


@pytest.mark.parametrize("repeats", [{}, {"period": 0.01}, {"period": 0.02, "bipolar": True}])
@pytest.mark.parametrize("tau", [1e-4, 4e-3, 0.05, 0.4, 30])
def test_a_debye_pole(tau, repeats):
    expected = np.transpose([of_pole(tau, time, **repeats) for time in READ])
    found = answer(fg.Debye(0.03, 0.01, tau), time=READ, waveform=fg.Waveform(TIME, CURRENT, **repeats))
    assert found == pytest.approx(0.02 * expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("repeats", [{}, {"period": 0.01}, {"period": 0.02, "bipolar": True}])
def test_a_spread_of_poles(repeats):
    nodes, weights = np.polynomial.legendre.leggauss(160)
    taus = np.exp(np.log(1e-3) + nodes * np.log(1e4))
    expected = np.transpose([weights @ [of_pole(tau, time, **repeats) for tau in taus] / 2 for time in READ])
    found = answer(fg.LogUniform(0.03, 0.01, 1e-7, 10), time=READ, waveform=fg.Waveform(TIME, CURRENT, **repeats))
    assert found == pytest.approx(0.02 * expected, rel=1e-8, abs=0)


def test_a_ramp_off_on_its_own_clock_and_a_jump():
    ramp = [4.9, 5, 5.001, 6], [2, 2, 0, 0]
    expected = of_pole(2e-3, 5.002, nodes=np.array(ramp[0][:3]), current=ramp[1][:3])
    assert answer(fg.Debye(0.02, 0, 2e-3), time=5.002, waveform=ramp).ravel() == pytest.approx(
        0.02 * expected, rel=1e-9
    )
    model = fg.ColeCole(0.03, 0.01, 1e-3, 0.4)
    assert answer(model, time=READ, waveform=([0, 0], [1, 0])) == pytest.approx(answer(model, time=READ), rel=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fg.Waveform([0, 1], [1, 0, 0]), "one length"),
        (lambda: fg.Waveform([0, 2, 1], [0, 1, 0]), "time must be in order"),
        (lambda: fg.Waveform([0, 1], [0, 1]), "last current must be 0"),
        (lambda: fg.Waveform([0, 1], [0, 0]), "0 throughout"),
        (lambda: fg.Waveform([0, 1], [1, 0], period=3), "first current"),
        (lambda: fg.Waveform(TIME, CURRENT, bipolar=True), "needs a period"),
        (lambda: fg.Waveform(TIME, CURRENT, 0.01, True), "the next comes after 0.005 s"),
        (
            lambda: answer(fg.Debye(0.1, 0, 1), time=[1, -1e-4], waveform=(TIME, CURRENT)),
            "after the waveform ends at 0 s",
        ),
        (
            lambda: answer(fg.Debye(0.1, 0, 1), time=3e-3, waveform=fg.Waveform(TIME, CURRENT, 0.01)),
            "starts at 0.002 s",
        ),
        (lambda: answer(fg.Debye(0.1, 0, 1), time=[0, 1]), "after the current is switched off"),
        (lambda: answer(fg.Debye(0.1, 0, 1), waveform=(TIME, CURRENT)), "a waveform needs time"),
    ],
)
def test_bad_waveforms_and_times(make, message):
    with pytest.raises(ValueError, match=message):
        make()
