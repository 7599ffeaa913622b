"""Soils, saline water, mixing exponents and Archie's law, against other libraries and the published formulas."""

import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import mp
from scipy.constants import epsilon_0

import fastgeo as fg

BAND = np.array([3e8, 7e8, 1.3e9])


def value(model, frequency, conductivity=0):
    return fg.as_complex(fg.permittivity(model, frequency, conductivity), "permittivity")


def log(values):
    return xr.DataArray(values, dims="depth")


def conduction(sigma, frequency):
    return -1j * sigma / (2 * mp.pi * frequency * epsilon_0)


def topp(frequency, water_content):
    return 3.03 + 9.3 * water_content + 146 * water_content**2 - 76.7 * water_content**3


def peplinski(frequency, water_content, sand, clay, bulk_density):
    """Equations 2 to 10 of the paper, corrected, with densities in g/cm3."""
    wet, density, alpha = water_content, bulk_density / 1000, mp.mpf(0.65)
    free = 4.9 + (80.1 - 4.9) / (1 + 1j * frequency * mp.mpf(0.58e-10))
    effective = 0.0467 + 0.2204 * density - 0.4111 * sand + 0.6614 * clay
    free += conduction(effective * (2.66 - density) / (2.66 * wet), frequency)
    solid = density / 2.66 * (((1.01 + 0.44 * 2.66) ** 2 - 0.062) ** alpha - 1)
    real = (1 + solid + wet ** (1.2748 - 0.519 * sand - 0.152 * clay) * free.real**alpha - wet) ** (1 / alpha)
    loss = (wet ** (1.33797 - 0.603 * sand - 0.166 * clay) * (-free.imag) ** alpha) ** (1 / alpha)
    return 1.15 * real - 0.68 - 1j * loss


def rock(frequency, porosity, saturation, matrix, water_static, water_infinite, water_tau, air, exponent, **archie):
    water = water_infinite + (water_static - water_infinite) / (1 + 2j * mp.pi * frequency * water_tau)
    fluid = saturation * water**exponent + (1 - saturation) * air**exponent
    sigma = archie["water_conductivity"] * porosity ** archie["cementation"]
    sigma *= saturation ** archie["saturation_exponent"]
    return ((1 - porosity) * matrix**exponent + porosity * fluid) ** (1 / exponent) + conduction(sigma, frequency)


CASES = {
    "topp": (topp, fg.Topp(0.27), None),
    "loam": (peplinski, fg.Peplinski(0.2, 0.4, 0.2, 1500), None),
    "nearly dry sand": (peplinski, fg.Peplinski(1e-3, 0.85, 0.05, 1700), None),
    **{
        f"exponent {exponent}": (
            rock,
            fg.CRIM(0.3, 0.6, 5, fg.Debye(80, 5, 1e-9), 1.2, exponent),
            fg.Archie(0.1, 1.6, 2.3),
        )
        for exponent in (-1, -0.2, 0.5, 0.65, 1, 2)
    },
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives_follow_the_formulas(name):
    formula, model, law = CASES[name]
    frequencies, step = [3e8, 1e9], mp.mpf(10) ** -40
    result = fg.spectral_jacobian(model, frequencies, conductivity=law)
    numbers = {str(key)[:-5]: mp.mpf(result[str(key)[:-5]].item()) for key in result}
    assert_allclose(
        value(model, frequencies, law or 0), [complex(formula(f, **numbers)) for f in frequencies], rtol=1e-13
    )
    for key, number in numbers.items():
        ends = np.array([[formula(f, **numbers | {key: number + h}) for f in frequencies] for h in (step, -step)])
        assert_allclose(fg.as_complex(result, key), ((ends[0] - ends[1]) / (2 * step)).astype(complex), rtol=1e-11)


def test_topp_agrees_with_the_inverse_fit_of_the_same_paper():
    wetness = np.linspace(0.05, 0.45, 9)
    found = np.polyval([4.3e-6, -5.5e-4, 2.92e-2, -5.3e-2], value(fg.Topp(wetness), 1e8).real)
    assert np.sqrt(np.mean((found - wetness) ** 2)) < 0.013  # two regressions of one data set, within its scatter


@pytest.mark.parametrize(
    ("frequency", "soil", "expected"),
    [  # SMRT 1.7.3, soil_permittivity_dobson85_peplinski95 at 20 C. Its grains have 2,664 kg/m3.
        (3e8, (0.05, 0.5, 0.15), 4.555965 + 1.327384j),
        (7e8, (0.2, 0.3, 0.2), 10.598749 + 1.581197j),
        (1.3e9, (0.35, 0.15, 0.5), 19.103844 + 2.721378j),
    ],
)
def test_peplinski_agrees_with_smrt(frequency, soil, expected):
    found = value(fg.Peplinski(*soil, 1300), frequency)
    assert_allclose(found.real, 1.15 * expected.real - 0.68, rtol=5e-4)  # SMRT leaves this correction out
    assert_allclose(-found.imag, expected.imag, rtol=3e-3)


def test_peplinski_at_its_edges():
    dry = value(fg.Peplinski(0, 0.4, 0.2, 1500), BAND)
    assert_array_equal(dry.imag, 0)
    assert_allclose(dry.real, float(peplinski(1e9, mp.mpf(1e-30), 0.4, 0.2, 1500).real), rtol=1e-14)
    assert not fg.spectral_jacobian(fg.Peplinski(0, [0.1, 0.8], 0.1, 1500), 1e9).to_dataarray().isnull().any()
    with pytest.warns(UserWarning, match="effective conductivity is negative"):
        loss = -value(fg.Peplinski(0.1, 1, 0, 1400), BAND).imag
    assert_allclose(loss, 0.1 ** (0.73497 / 0.65) * -(75.2 / (1 + 0.58e-10j * BAND)).imag, rtol=1e-13)
    assert value(fg.Peplinski(0.2, log([0.8, 0.1]), log([0.2, 0.9]), 1500), 1e9).dims == ("depth",)


def test_the_exponent_agrees_with_pedophysics():
    # Its LR(0.3, 0.4, 1, 4, 80, alpha), in version 0.1.5.
    expected = {-1: 3.940886699507389, 0.3: 12.364075339067195, 0.65: 18.894940599243803, 1.2: 30.711753699868037}
    assert_allclose(value(fg.CRIM(0.4, 0.75, 4, exponent=list(expected)), 5e7), list(expected.values()), rtol=1e-14)


def test_the_default_exponent_leaves_no_trace():
    model = pickle.loads(pickle.dumps(fg.CRIM(0.3, 0.5, fg.CRIM(0.1, 1, 5), fg.water(20))))
    assert "exponent" not in repr(dataclasses.replace(model, air=2)) + str(fg.saturation(8, 0.3, 5).coords)
    assert not [name for name in fg.spectral_jacobian(model, 1e9).variables if "exponent" in name]
    assert_array_equal(value(dataclasses.replace(model, exponent=[0.5, 1]), BAND)[:, 0], value(model, BAND))
    asked = fg.spectral_jacobian(model, 1e9, ["matrix_exponent", "exponent"])
    stated = fg.spectral_jacobian(fg.CRIM(0.3, 0.5, fg.CRIM(0.1, 1, 5, exponent=0.5), fg.water(20), 1, 0.5), 1e9)
    assert_array_equal(asked.to_dataarray(), stated[list(asked)].to_dataarray())


@pytest.mark.parametrize("water", [80, fg.water(20), fg.water(20, 35)], ids=repr)
def test_saturation_undoes_any_exponent(water):
    exponent = xr.DataArray([-1, -0.3, 0.01, 0.5, 0.65, 1, 1.3], dims="law")
    wetness = log([0.05, 0.4, 1, np.nan])
    measured = value(fg.CRIM(0.35, wetness, 5, water, exponent=exponent), 1e9).real.reset_coords(drop=True)
    found = fg.saturation(measured, 0.35, 5, water, exponent=exponent, frequency=1e9, conductivity=0).saturation
    assert_allclose(found, wetness.broadcast_like(found), atol=1e-12)
    assert np.isnan(fg.saturation([5, 9], 0, 5, water, exponent=0.7, frequency=1e9, conductivity=0).saturation).all()
    with pytest.warns(UserWarning, match="outside"):
        assert fg.saturation(3, 0.2, 5, water, exponent=0.7, frequency=1e9, conductivity=0).saturation < 0


def test_saline_water_agrees_with_other_libraries():
    # SMRT 1.7.3, seawater_permittivity_klein76. Its pure water and its conductivity come from other fits.
    found = value(fg.water(log([20, 30, 10]), log([35, 20, 35])), log([1.4e9, 2.65e9, 1e10]))
    assert_allclose(found, [72.0441 - 66.8475j, 71.4577 - 31.9125j, 49.2828 - 41.0516j], rtol=6e-3)
    # GSW 3.6, C_from_SP: the Practical Salinity Scale.
    found = fg.water_conductivity(log([15, 0, 30]), log([35, 10, 20]))
    assert_allclose(found, [4.291754, 0.917148, 3.532229], rtol=2e-4)


def test_fresh_water_is_the_limit_of_saline_water():
    fresh = fg.water([5, 20], salinity=0)
    assert type(fresh) is fg.Debye
    saline = value(fg.water([5, 20], [0, 1e-12]), BAND)
    assert saline.dims == ("frequency", "temperature", "salinity")
    assert_array_equal(saline[..., 0], value(fresh, BAND))
    assert_allclose(saline[..., 1], value(fresh, BAND), rtol=1e-12)


@pytest.mark.parametrize("law", [None, fg.Archie(2)], ids=repr)
def test_derivatives_by_temperature_and_salinity(law):
    def model(temperature=12, salinity=9):
        return fg.CRIM(0.3, 0.7, 5, fg.water(temperature, salinity), exponent=0.6)

    result = fg.spectral_jacobian(model(), BAND, conductivity=law)
    for name, middle in (("temperature", 12), ("salinity", 9)):
        ends = [value(model(**{name: middle + h}), BAND, law or 0).values for h in (1e-3, -1e-3)]
        assert_allclose(fg.as_complex(result, f"water_{name}"), (ends[0] - ends[1]) / 2e-3, rtol=1e-7)
    slope = fg.as_complex(fg.spectral_jacobian(fg.Topp(0.2), 1e8, conductivity=0), "conductivity")
    assert_allclose(slope, complex(conduction(1, 1e8)), rtol=1e-15)


def test_brine_conducts_once_with_or_without_archie():
    salinity = [1, 35]
    model, sigma = fg.CRIM(0.3, [0.5, 1], 5, fg.water(20, salinity)), fg.water_conductivity(20, salinity)
    expected = np.outer([0.15**2, 0.3**2], sigma)  # the square-root mixture tends to Archie's law with exponents of 2
    for law, tolerance in ((0, 2e-3), (fg.Archie(sigma), 1e-12)):
        found = -value(model, 1, law).imag * 2 * np.pi * epsilon_0
        assert found.dims == ("saturation", "salinity")
        assert_allclose(found, expected, rtol=tolerance)


def test_wet_soil_attenuates_more_than_dry():
    sand = fg.CRIM(0.35, np.linspace(0, 1, 11), 5, fg.water(15))
    loss = fg.permittivity(sand, 1e8, fg.Archie(0.05), components="attenuation").attenuation
    assert loss[0] == 0
    assert (np.diff(loss) > 0).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda x, **options: fg.permittivity(fg.Topp(x), [1e8, 1e9], **options),
        lambda x, **options: fg.permittivity(fg.Peplinski(0.2, x, [0.1, 0.3], 1400), BAND, **options),
        lambda x, **options: fg.permittivity(fg.Peplinski(x, 0.3, 0.1, [1200, 1400]), BAND, **options),
        lambda x, **options: fg.permittivity(fg.CRIM(0.3, 1, 5, fg.water([5, 20], x), exponent=0.7), BAND, **options),
        lambda x, **options: fg.permittivity(fg.CRIM(0.3, [0, 1], 5), BAND, fg.Archie(0.1, [1.5, 2], x), **options),
        lambda x, **options: fg.frequency_dependence(fg.LogUniform(x, 0.01, 1e-8, [1, 10]), **options),
    ],
)
def test_cubes(call, tmp_path):
    result = call(log([0.1, np.nan, 0.3]))
    assert (result.to_dataarray().isnull() == log([False, True, False])).all()
    assert_array_equal(result.isel(depth=2).to_dataarray(), call(0.3).to_dataarray())
    lazy = call(log([0.1, np.nan, 0.3]), chunks={"depth": 2}, dtype="float32")
    assert_array_equal(lazy.to_dataarray(), result.to_dataarray().astype("float32"))
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in result.variables.values())
    result.to_netcdf(tmp_path / "cube.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "cube.nc"), result)


LOAM = fg.Peplinski(0.2, 0.4, 0.2, 1500)
SALTY = fg.CRIM(0.3, 1, 5, fg.water(20, 35))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.Topp(0.7), "up to a water_content of 0.55"),
        (lambda: value(fg.Topp(0.2), [1e8, 500]), "Topp holds from 0.02 to 1 GHz.* 500 Hz"),
        (lambda: value(fg.water(20, 35), 1e12), "^saline water holds from 0 to 57 GHz"),
        (lambda: value(fg.CRIM(0.1, 0, LOAM), 5e7), "Peplinski holds from 0.3 to 1.3 GHz"),
        (lambda: fg.spectral_jacobian(LOAM, 2e9), "Peplinski holds"),
        (lambda: value(fg.Peplinski(0.5, 0.4, 0.2, 1500), 1e9), "exceeds the porosity"),
        (lambda: value(LOAM, 1e9, 0.01), "may count twice"),
        (lambda: value(SALTY, 1e9, 0.01), "may count twice"),
        (lambda: value(SALTY, 1e9, fg.Archie(0.01)), "replaces that of the rock's saline water"),
        (lambda: fg.water(55, 10), "above 40 degrees"),
    ],
)
def test_doubtful_input(call, message):
    with pytest.warns(UserWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.Topp(25), "water_content must be between 0 and 1.*percent"),
        (lambda: fg.Peplinski(0.2, 40, 20, 1500), "sand must be between 0 and 1.*percent"),
        (lambda: fg.Peplinski(0.2, 0.4, 0.2, 1.5), "kg/m3, not g/cm3"),
        (lambda: fg.Peplinski(0.2, 0.4, 0.2, 2700), "that of the grains"),
        (lambda: fg.Peplinski(0.2, 0.7, [0.2, 0.4], 1500), r"sand \+ clay must be at most 1, got 1.1"),
        (lambda: value(fg.Peplinski(0.2, [0.8, 0.1], [0.2, 0.9], 1500), 1e9), "got 1.7. Separate axes"),
        (lambda: fg.CRIM(0.3, 1, 5, exponent=[1, 0]), "exponent must be at least 0.01 away from zero"),
        (lambda: fg.CRIM(0.3, 1, 5, exponent=50), "exponent must be between -1 and 2"),
        (lambda: fg.water(20, 500), "g/kg, not mg/L"),
        (lambda: value(fg.water(20, 35), 1e8, fg.Archie(5)), "this saline water holds its own"),
        (lambda: fg.Archie(500), "S/m, not mS/m"),
        (lambda: fg.Archie(0.1, 0.5), "cementation must be between 1 and 6"),
        (lambda: value(fg.Topp(0.2), 1e8, fg.Archie(0.1)), "Topp has none"),
        (lambda: value(LOAM, 1e9, fg.Archie(0.1)), "Peplinski holds its own conduction"),
        (lambda: value(fg.CRIM(0.1, 1, SALTY), 1e9, fg.Archie(0.1)), "CRIM holds its own conduction"),
        (lambda: value(fg.Archie(0.1), 1e9), "model must be"),
        (lambda: value(SALTY, [0, 1]), "frequency must be positive in a mixture"),
        (lambda: fg.saturation(20, 0.3, 5, fg.water(20, 35)), "frequency must be positive in a mixture"),
        (lambda: fg.spectral_jacobian(fg.water(20, 35), 0), "positive for derivatives of conduction"),
        (lambda: fg.susceptibility(fg.Topp(0.2), 1e8), "must be a relaxation model"),
        (lambda: fg.Sphere((0, 0, -9), 1, susceptibility=fg.Topp(0.2)), "susceptibility"),
        (lambda: fg.Sphere((0, 0, -9), 1, susceptibility=fg.water(20, 35)), "susceptibility"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("within", [lambda water: water, lambda water: fg.CRIM(0.3, 0.5, 5, water)])
def test_the_slope_by_salinity_in_pure_water_includes_conduction(within):
    step = 1e-8
    expected = (value(within(fg.water(15, step)), 1e8) - value(within(fg.water(15)), 1e8)).item().imag / step
    for salinity in ([0], [0, 1]):
        slopes = fg.spectral_jacobian(within(fg.water(15, salinity)), 1e8)
        (name,) = (key for key in slopes.data_vars if key.endswith("salinity_imag"))
        assert_allclose(slopes[name][0], expected, rtol=1e-5)


@pytest.mark.parametrize("exponent", [0.5, 0.7])
@pytest.mark.parametrize("salinity", [35, [0, 5, 35]])
def test_saturation_inverts_saline_rock_under_either_law(salinity, exponent):
    rock = {"porosity": 0.35, "matrix": 5, "water": fg.water(15, salinity), "exponent": exponent}
    for law in (0, fg.Archie(fg.water_conductivity(15, salinity), [1.5, 2])):
        measured = value(fg.CRIM(saturation=0.5, **rock), 1e8, law).real.drop_vars("saturation")
        found = fg.saturation(measured, **rock, frequency=1e8, conductivity=law).saturation
        assert found.sizes == measured.sizes
        assert_allclose(found, 0.5, rtol=1e-10)


def test_saturation_warns_unless_told_how_saline_water_conducts():
    arguments = (12, 0.35, 5, fg.water(15, 35))
    with pytest.warns(UserWarning, match="conductivity=Archie.* or conductivity=0"):
        unsaid = fg.saturation(*arguments, frequency=1e8)
    assert unsaid.saturation.item() == fg.saturation(*arguments, frequency=1e8, conductivity=0).saturation.item()


@pytest.mark.parametrize(("own", "other"), [(15, 25), ([5, 15], [5, 15, 25])])
@pytest.mark.parametrize("salinity", [0, 1])
def test_two_temperatures_are_refused_by_the_names_given(own, other, salinity):
    with pytest.raises(ValueError, match=r"^water and water_conductivity disagree on temperature"):
        value(fg.CRIM(0.3, 0.5, 5, fg.water(own, salinity)), 1e8, fg.Archie(fg.water_conductivity(other, 1)))


@pytest.mark.parametrize("chunks", [None, "auto"])
@pytest.mark.parametrize(("dtype", "joined"), [("float64", "complex128"), ("float32", "complex64")])
def test_an_infinite_loss_leaves_the_real_part(dtype, joined, chunks):
    result = fg.permittivity(fg.Debye(9, 2, 1e-9), [0, 1e8], 0.01, dtype=dtype, chunks=chunks)
    values = fg.as_complex(result, "permittivity")
    assert (values.dtype, values.values.dtype, values.frequency.units) == (joined, joined, "Hz")
    assert (values.chunks is None) == (chunks is None)
    assert values.values[0] == complex(9, -np.inf)
