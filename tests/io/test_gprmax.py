"""Materials written for gprMax, read back by the rules and the formula of its version 4.0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import epsilon_0

import fastgeo as fg

FREQUENCY = np.geomspace(3e8, 1.3e9, 7)


def rebuilt(path):
    """Each material's permittivity, by name."""
    found, s = {}, 2j * np.pi * FREQUENCY
    for line in path.read_text("ascii").splitlines():
        if line.startswith("##"):
            continue
        command, arguments = line.split(":")
        *words, name = arguments.split()
        if command == "#material":
            infinite, conductivity, permeability, magnetic_loss = map(float, words)
            assert (infinite >= 1, conductivity >= 0, permeability, magnetic_loss) == (True, True, 1, 0)
            found[name] = infinite + conductivity / (s * epsilon_0)
        else:
            poles = np.array(words[1:], float).reshape(int(words[0]), 2)
            assert (command, (poles > 0).all()) == ("#add_dispersion_debye", True)
            found[name] += sum(strength / (1 + s * tau) for strength, tau in poles)
    return found


def value(model, conductivity=0):
    return fg.as_complex(fg.permittivity(model, FREQUENCY, conductivity), "permittivity").values


def test_the_file_holds_the_permittivity(tmp_path):
    loam, poles = (
        fg.Peplinski([0.05, 0.3], 0.4, 0.2, 1500),
        fg.RelaxationDistribution(9, 3, [1e-9, 1, 1e-10], [1, 0, 2]),
    )
    materials = {
        "loam": fg.RelaxationDistribution.fitted(loam, FREQUENCY, 3),
        "sand": fg.RelaxationDistribution.fitted(fg.Topp(0.1), [1e8, 1e9], 2, conductivity=0.003),
        "poles": poles,
        "pond": fg.water(20),
        "granite": 5,
    }
    fg.write_gprmax(materials, tmp_path / "ground.in")
    found = rebuilt(tmp_path / "ground.in")
    assert list(found) == ["loam_0", "loam_1", "sand", "poles", "pond", "granite"]
    assert_allclose(np.column_stack([found["loam_0"], found["loam_1"]]), value(loam), rtol=1e-3)
    assert_allclose(found["sand"], value(fg.Debye(5.3433, 5.3433, 1), 0.003), rtol=1e-13)
    assert_allclose([found["poles"], found["pond"]], [value(poles), value(fg.water(20))], rtol=1e-14)
    assert_allclose(found["granite"], 5, rtol=0)
    assert "## loam_1: water_content = 0.3, misfit = " in (tmp_path / "ground.in").read_text()


def test_the_water_of_the_gprmax_manual(tmp_path):
    water = {"my_water": fg.Debye(80.1, 4.9, 9.231e-12)}
    fg.write_gprmax(water, tmp_path / "water.in", time_step=4e-12)
    material, dispersion = (tmp_path / "water.in").read_text().splitlines()[1:]
    assert material == "#material: 4.9 0.0 1 0 my_water"
    assert_allclose(np.array(dispersion.split()[1:-1], float), [1, 75.2, 9.231e-12], rtol=1e-15)
    with pytest.warns(UserWarning, match="9.23e-12 s, but gprMax asks for more than the time step"):
        fg.write_gprmax(water, tmp_path / "water.in", time_step=2e-11)


@pytest.mark.parametrize(
    ("materials", "message"),
    [
        ([fg.water(20)], "materials must map names to models"),
        *(({name: 5}, "cannot take the name") for name in ("wet sand", "a+b", "a:b", "pec", "", "a\n", 3)),
        ({"sea": fg.water(20, 35)}, "'sea' is saline water: pass it"),
        ({"ore": fg.Pelton(100, 0.2, 1, 1)}, "Pelton model of resistivity"),
        ({"soil": fg.Topp(0.2)}, "'soil' is a Topp: pass it through RelaxationDistribution.fitted"),
        ({"soil": fg.Debye(6e-3, 1e-3, 1)}, "infinite of 'soil' must be at least 1"),
        ({"soil": fg.Debye(3, 5, 1)}, "to be passive"),
        ({"soil": fg.Debye(9, 5, [1, np.nan])}, "tau of 'soil_1' must be known"),
        ({"soil": fg.Debye([8, 9], 5, 1), "soil_1": 4}, "two materials would be named 'soil_1'"),
    ],
)
def test_bad_input_leaves_an_earlier_file_alone(materials, message, tmp_path):
    (tmp_path / "ground.in").write_text("earlier")
    with pytest.raises((ValueError, TypeError), match=message):
        fg.write_gprmax(materials, tmp_path / "ground.in")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
