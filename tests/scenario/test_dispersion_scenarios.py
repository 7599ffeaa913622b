"""Dispersion in scenario files."""

import numpy as np
import pytest
import xarray as xr

import fastgeo as fg
from fastgeo.cli import main
from fastgeo.scenario import Scenario, ScenarioError

ROCK = """
[permittivity]
frequency = { log = [1e7, 1e11, 5] }
components = ["permittivity", "velocity"]

[permittivity.model]
type = "crim"
porosity = { linear = [0, 0.4, 3] }
saturation = 1
matrix = 5
water = { type = "water", temperature = 20 }
"""
BODY = """
field = { intensity = 50000, inclination = 60, declination = 0 }
survey = { type = "grid", region = [0, 10, 0, 10], spacing = 5 }
magnetic.frequency = { log = [1, 100, 3] }

[[sources]]
type = "sphere"
center = [0, 0, -20]
radius = 5
susceptibility = { type = "cole_cole", static = 0.01, infinite = 0, tau = 1e-3, alpha = 0.5 }
"""
SOIL = """
[susceptibility]
model = { type = "relaxation_distribution", static = 0.01, infinite = 0, tau = [1e-3, 1], weights = [1, 2] }
frequency = [1, 10]

[step_off]
model = { type = "relaxation_distribution", static = 0.02, infinite = 0, tau = [1e-3, 1, 2], weights = [1, 2, 3] }
time = 1e-3
"""


def run(text, folder):
    (folder / "a.toml").write_text(text)
    return Scenario(folder / "a.toml").run()


def test_scenario_equals_the_python_call(tmp_path):
    (tmp_path / "a.toml").write_text(ROCK)
    assert main(["run", str(tmp_path / "a.toml"), "-o", str(tmp_path / "a.nc")]) == 0
    rock = fg.CRIM(np.linspace(0, 0.4, 3), 1, 5, fg.water(20))
    expected = fg.permittivity(rock, np.geomspace(1e7, 1e11, 5), components=["permittivity", "velocity"])
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), expected.assign_attrs(scenario=ROCK))


def test_sections_keep_their_own_labels(tmp_path):
    result = run(ROCK + SOIL, tmp_path)
    assert result.velocity.dims == ("permittivity_frequency", "porosity")
    assert result.susceptibility_real.dims == ("susceptibility_frequency",)
    assert (result.susceptibility_static, result.step_off_static, result.infinite) == (0.01, 0.02, 0)
    assert result.step_off_tau.dims == ("step_off_pole",)


def test_viscous_body_beside_a_spectrum(tmp_path):
    result = run(BODY + ROCK, tmp_path)
    sphere = fg.Sphere((0, 0, -20), 5, susceptibility=fg.ColeCole(0.01, 0, 1e-3, 0.5))
    survey, field = fg.grid((0, 10, 0, 10), spacing=5), fg.InducingField(5e4, 60, 0)
    expected = fg.magnetic(sphere, survey, field, frequency=[1, 10, 100])
    xr.testing.assert_equal(result.tfa_imag.reset_coords(drop=True), expected.tfa_imag.reset_coords(drop=True))
    assert result.velocity.dims == ("permittivity_frequency", "porosity")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1e7, 1e11", "0, 1e11", "frequency: the first value of log must be positive"),
        ("1e11, 5", "1e11", r"frequency: log must be \[first, last, count\]"),
        ("1e11, 5", "1e11, 2.5", "count of log must be a whole number"),
        ("linear", "lin", r"porosity: .* An axis is \{ linear"),
        ("0.4", "40", "model: porosity must be .*percent"),
        ('"crim"', '"crin"', "Did you mean 'crim'"),
        ("[permittivity]", "[gravity]\n[permittivity]", r"missing section \[survey\]"),
    ],
)
def test_faults_say_where(old, new, message, tmp_path):
    with pytest.raises(ScenarioError, match=message):
        run(ROCK.replace(old, new), tmp_path)


SOILS = {
    """model = { type = "topp", water_content = [0.1, 0.2] }""": lambda: (fg.Topp([0.1, 0.2]), 0),
    """model = { type = "peplinski", water_content = 0.2, sand = 0.4, clay = 0.2, bulk_density = 1500 }""": lambda: (
        fg.Peplinski(0.2, 0.4, 0.2, 1500),
        0,
    ),
    """model = { type = "fitted", model = { type = "topp", water_content = 0.2 }, frequency = [1e8, 1e9], poles = 1 }
    """: lambda: (fg.RelaxationDistribution.fitted(fg.Topp(0.2), [1e8, 1e9], 1), 0),
    """
    [permittivity.model]
    type = "crim"
    porosity = 0.3
    saturation = 1
    matrix = 5
    exponent = 0.6
    water = { type = "water", temperature = 9, salinity = [1, 2] }
    [permittivity.conductivity]
    type = "archie"
    water_conductivity = { type = "water_conductivity", temperature = 9, salinity = [1, 2] }
    """: lambda: (fg.CRIM(0.3, 1, 5, fg.water(9, [1, 2]), exponent=0.6), fg.Archie(fg.water_conductivity(9, [1, 2]))),
}


@pytest.mark.parametrize("text", SOILS, ids=["topp", "peplinski", "fitted", "archie"])
def test_soils(text, tmp_path):
    model, conductivity = SOILS[text]()
    result = run(f"[permittivity]\nfrequency = 5e8\n{text}", tmp_path)
    xr.testing.assert_equal(result, fg.permittivity(model, 5e8, conductivity))


def test_dual_frequency_readings(tmp_path):
    text = '[frequency_dependence]\nmodel = { type = "from_dual_frequency", low_reading = 1e-3, high_reading = 9e-4 }'
    np.testing.assert_allclose(run(text, tmp_path).frequency_dependence, 10, rtol=1e-13)
