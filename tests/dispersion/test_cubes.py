"""How parameters become dimensions, and that no layout, block or thread changes a value."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import fastgeo as fg
from fastgeo.dispersion.evaluation import fill
from fastgeo.dispersion.spectra import complex_values
from fastgeo.kernels.dispersion.relaxation import angular
from fastgeo.kernels.threads import single_threaded
from fastgeo.materials import models
from fastgeo.materials.axes import crossed
from fastgeo.materials.parameters import swept

MODELS = [
    fg.Debye(3, 1, 1e-3),
    fg.ColeCole(3, 1, 1e-3, 0.5),
    fg.ColeCole(3, 1, 1e-3, 1),
    fg.HavriliakNegami(3, 1, 1e-3, 0.5, 0.7),
    fg.LogUniform(3, 1, 1e-4, 1e-2),
    fg.LogUniform(3, 1, 1e-4, 1e-4),
    fg.CRIM(0.3, 0.5, 5),
    fg.Pelton(50, 0.3, 1e-3, 0.5),
]


def log(values, depth=None):
    return xr.DataArray(values, dims="depth", coords=None if depth is None else {"depth": depth})


@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (3, 5, 7), (3001, 2, 3), (2, 3001, 3), (3, 2, 3001), (40, 64, 64), (70, 37, 41), (2, 0, 3)]
)
def test_any_axis_may_be_the_long_one(shape, rng):
    frequency, tau, alpha = (rng.uniform(0.1, 1, size) for size in shape)
    model = fg.ColeCole(3, 1, tau, alpha)
    result = fg.susceptibility(model, frequency)
    assert result.susceptibility_real.dims == ("frequency", "tau", "alpha")
    expected = 1 + 2 / (1 + (2j * np.pi * frequency[:, None, None] * tau[:, None]) ** alpha)
    assert_allclose(fg.as_complex(result, "susceptibility"), expected, rtol=1e-14)
    single = fg.susceptibility(model, frequency, dtype="float32")
    assert_array_equal(single.to_dataarray(), result.to_dataarray().astype("float32"), strict=True)
    with single_threaded():
        assert fg.susceptibility(model, frequency).identical(result)


def test_dataarrays_pair_by_name(rng):
    tau = xr.DataArray(rng.uniform(0.1, 1, (30, 20)), {"northing": np.arange(30.0)}, ("northing", "easting"))
    alpha, static = tau.T**2, xr.DataArray([2.0, 3, 4], dims="unit")
    result = fg.susceptibility(fg.ColeCole(static, [0, 1], tau, alpha), [0.5, 2])
    assert result.susceptibility_real.dims == ("frequency", "unit", "infinite", "northing", "easting")
    expected = result.infinite + (static - result.infinite) / (1 + (2j * np.pi * result.frequency * tau) ** alpha)
    assert abs(fg.as_complex(result, "susceptibility") - expected).max(skipna=False) < 1e-14
    assert_array_equal(result.alpha, alpha)
    assert_array_equal(result.northing, tau.northing)


def test_each_place_may_have_its_own_poles(rng):
    weights = xr.DataArray(rng.uniform(size=(4, 21)), {"tau": [1e-3, 1e-2, 0.1, 1]}, ("tau", "depth"))
    weights[1, 5] = np.nan
    result = fg.susceptibility(fg.RelaxationDistribution(1, 0, weights.tau, weights), np.logspace(-1, 3, 11))
    poles = weights / (1 + 2j * np.pi * result.frequency * weights.tau) / weights.sum("tau")
    assert_allclose(fg.as_complex(result, "susceptibility"), poles.sum("tau", skipna=False).T, rtol=1e-14)


def test_blocks_have_the_bits_of_the_whole(rng):
    def axis(size):
        return rng.uniform(0.1, 1, size)

    matrix = fg.RelaxationDistribution(6, 4, axis(3), xr.DataArray(axis((5, 3)), dims=("depth", "pole")))
    model = fg.CRIM(axis(9), log(axis(5)), matrix, fg.ColeCole(80, 5, axis(11), axis(7)), fg.LogUniform(2, 1, 0.1, 1))
    axes = crossed({"frequency": swept("frequency", axis(60))} | models.parameters(model))
    values, shape = (
        models.spectrum(model, angular(axes.arrays["frequency"])[0], axes.arrays),
        tuple(axes.sizes.values()),
    )
    whole, values = fill(values, shape), pickle.loads(pickle.dumps(values))
    for _ in range(20):
        block = tuple(slice(*np.sort(rng.choice(size + 1, 2, replace=False))) for size in shape)
        assert_array_equal(fill(values, shape, block=block), [part[block] for part in whole])


def test_inputs_are_not_expanded():
    model = fg.ColeCole(3, 1, np.logspace(-6, 0, 4), np.linspace(0.1, 1, 2000))
    fg.susceptibility(model, np.logspace(0, 6, 200))
    tracemalloc.start()
    size = fg.susceptibility(model, np.logspace(0, 6, 200)).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size < peak < 1.5 * size  # one expanded input would add half


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_nan_stays_in_its_place(model):
    calls = [fg.resistivity if isinstance(model, fg.Pelton) else fg.permittivity]
    calls += [fg.step_off] * (not isinstance(model, fg.CRIM))
    for field in dataclasses.fields(model):
        value = getattr(model, field.name)
        holed = dataclasses.replace(model, **{field.name: log([value, np.nan, value])})
        for call in calls:
            result, clean = (call(m, [0, 1e-3, 100]).to_dataarray().values for m in (holed, model))
            assert np.isnan(result[..., 1]).all(), (call.__name__, field.name)
            assert_array_equal(result[..., ::2], np.stack([clean, clean], axis=-1))


def test_paired_values():
    model = fg.ColeCole([[3], [4]], 1, [1e-3, 1e-2, np.nan], [0.5, 0.6, 0.7])
    expected = 1 + (model.static - 1) / (1 + (2j * np.pi * 50 * model.tau[:2]) ** model.alpha[:2])
    values = complex_values(model, [0, 50])
    assert values.shape == (2, *models.shape(model)) == (2, 2, 3)
    assert_allclose(values[1, :, :2], expected, rtol=1e-14)
    assert_array_equal(values[0].real, models.static(model))
    assert models.shape(fg.RelaxationDistribution([1, 2], 0, [1, 2, 3], np.ones((2, 3)))) == (2,)
    with pytest.raises(ValueError, match=r"static \(2,\), tau \(3,\)"):
        complex_values(fg.Debye([1, 2], 0, [1, 2, 3]), 1)


def test_models_are_immutable_and_picklable():
    tau = np.array([1e-3, 1e-2])
    model = fg.CRIM(log([0.1, 0.2]), 1, fg.Debye(6, 4, tau), fg.water(20))
    before = fg.permittivity(model, 50)
    tau[0] = -1
    assert fg.permittivity(pickle.loads(pickle.dumps(model)), 50).identical(before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.air = 2


def test_files_describe_themselves(tmp_path):
    poles = fg.RelaxationDistribution(6, 4, [1e-9, 1e-8], [1, 2])
    results = [
        fg.susceptibility(MODELS[1], 10, components=["susceptibility", "permeability", "phase"]),
        fg.permittivity(fg.CRIM([0.1, 0.2], 1, poles, fg.water(20)), [0, 1e9], 0.01, components="attenuation"),
        fg.permittivity(fg.water(log([5, np.nan, 20])), [1e8, 1e9], dtype="float32"),
        fg.resistivity(MODELS[-1], [1, 10]),
        fg.step_off(poles, [0, 1e-9]),
        fg.saturation([6, 7], 0.3, 5),
    ]
    for number, result in enumerate(results):
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in result.variables.values())
        result.to_netcdf(tmp_path / f"{number}.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{number}.nc"), result)
    assert (results[0].alpha, results[1].temperature, results[1].conductivity) == (0.5, 20, 0.01)
    assert_array_equal(results[1].matrix_tau, [1e-9, 1e-8])


def sweep(model=MODELS[0], frequency=1, **options):
    return fg.susceptibility(model, frequency, **options)


def from_density(density, tau1=1, tau2=10):
    return fg.RelaxationDistribution.from_density(1, 0, density, tau1, tau2)


LONG = np.linspace(0.1, 1, 100_000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep(frequency=[1, -2]), "frequency must be zero or positive, got -2 at index 1"),
        (lambda: sweep(frequency=np.inf), "frequency must be finite"),
        (lambda: sweep(frequency=xr.DataArray(1, attrs={"units": "mhz"})), "frequency must be in units of 'Hz'"),
        (lambda: sweep(components="phas"), "Did you mean 'phase'"),
        (lambda: sweep(dtype=complex), "dtype must be"),
        (lambda: sweep(MODELS[-1]), "model must be a relaxation model"),
        (lambda: sweep(fg.Debye(-2, 0, 1)), "static must be above -1"),
        (lambda: sweep(fg.Debye(1, 0, np.ones((2, 2)))), r"tau has shape \(2, 2\).*DataArray"),
        (lambda: sweep(fg.Debye(log([1, 2]), 0, log([1, 2, 3]))), "'depth' has length 2 in static but 3 in tau"),
        (lambda: sweep(fg.Debye(log([1], [5]), 0, log([1], [6]))), "static and tau disagree on coordinate 'depth'"),
        (lambda: sweep(fg.Debye(xr.DataArray([1], dims="tau"), 0, 1)), "tau clashes"),
        (lambda: sweep(fg.Debye(xr.DataArray([1], {"tau": [2]}), 0, [1])), "tau differs from the coordinate"),
        (lambda: sweep(fg.Debye(xr.DataArray([1], dims="phase"), 0, 1), components="phase"), "dimension 'phase'"),
        (lambda: sweep(fg.ColeCole(1, 0, LONG, LONG), LONG), "100000 frequency x 100000 tau x 100000 alpha needs"),
        (lambda: sweep(fg.LogUniform(1, 0, [1, 3], [2, 4])), "tau2 = 2 with tau1 = 3. Separate axes"),
        (lambda: fg.LogUniform(1, 0, 2, 1), "tau2 must be at least tau1"),
        (lambda: fg.LogUniform(1, 0, log([1, 3]), log([2, 2])), "tau2 must be at least tau1"),
        (lambda: fg.Debye(1, 0, 0), "tau must be positive"),
        (lambda: fg.Debye(1j, 0, 1), "static must be a real number"),
        (lambda: fg.ColeCole(1, 0, 1, 0), "alpha must be above 0 and at most 1"),
        (lambda: fg.HavriliakNegami(1, 0, 1, 1, 1.1), "beta must be above 0 and at most 1"),
        (lambda: fg.CRIM(30, 1, 5), "porosity must be between 0 and 1.*percent"),
        (lambda: fg.CRIM(0.3, -0.1, 5), "saturation must be between 0 and 1, got"),
        (lambda: fg.CRIM(0.3, 1, 5, water=fg.Debye(80, 0, 1)), "water: infinite must be positive"),
        (lambda: fg.Pelton(50, 200, 1, 1), "chargeability must be between 0 and 1"),
        (lambda: fg.water(293), "temperature must be between -4.1 and 60.*kelvin"),
        (lambda: fg.permittivity(MODELS[0], 1, conductivity=-1), "conductivity must be zero or positive"),
        (lambda: fg.resistivity(MODELS[1], 1), "model must be Pelton"),
        (lambda: fg.step_off(MODELS[0], -1), "time must be zero or positive"),
        (lambda: fg.step_off(fg.CRIM(0.3, 1, 5), 1), "or Pelton.*got CRIM"),
        (lambda: fg.RelaxationDistribution(1, 0, [1, 2], [1, -1]), "weights must be zero or positive"),
        (lambda: fg.RelaxationDistribution(1, 0, [1, 2], [0, 0]), "sum of weights must be positive"),
        (lambda: fg.RelaxationDistribution(1, 0, [1, 2], [1]), "one value per tau"),
        (lambda: from_density(lambda tau: 2 - tau), r"density\(tau\) must be zero or positive"),
        (lambda: from_density(lambda tau: 0), "density is zero"),
        (lambda: from_density(lambda tau: tau * 1e9 % 1), "density is too rough"),
        (lambda: from_density(np.exp, tau2=1), "tau2 must be above tau1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
