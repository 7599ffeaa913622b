import sys

import harmonica
import numpy as np
import pytest
import xarray as xr
from examples import SCENARIO
from files import assert_saved

import fastgeo as fg
from fastgeo.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_scenario_equals_the_python_calls(tmp_path):
    (tmp_path / "a.toml").write_text(SCENARIO)
    assert main(["run", "a.toml", "-o", "out.nc", "--plot", "out.png"]) == 0
    sphere, survey = (
        fg.Sphere((200, 150, -300), 120, susceptibility=0.8, density=500),
        fg.grid((0, 500, 0, 400), spacing=50, upward=80),
    )
    with xr.open_dataset("out.nc") as result:
        assert_saved(result.tfa, fg.magnetic(sphere, survey, fg.InducingField(52000, -53, 6)).tfa)
        assert_saved(result.g_z, fg.gravity(sphere, survey).g_z)
        assert result.attrs["scenario"] == SCENARIO
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("radius", "raduis", ["sources", "'raduis'", "Did you mean 'radius'"]),
        ("radius = 120", "", ["missing key 'radius'"]),
        ("radius = 120", "radius = -1", ["radius must be positive"]),
        ("radius = 120", "radius = ", ["line 16"]),
        ('"sphere"', '"spere"', ["Did you mean 'sphere'"]),
        ("[field]", "[feild]", ["Did you mean 'field'"]),
        ("[[sources]]", "[sources]", ["double brackets"]),
        ("density = 500", "[magnetic]\ncomponents = ['tfaa']", ["[magnetic]", "Did you mean 'tfa'"]),
        ('type = "grid"\nregion = [0, 500, 0, 400]\nspacing = 50', 'file = "gone.csv"', ["[survey]", "gone.csv"]),
    ],
)
def test_one_plain_message(old, new, words, tmp_path, capsys):
    (tmp_path / "a.toml").write_text(SCENARIO.replace(old, new))
    assert main(["run", "a.toml", "-o", "out.nc"]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in ["a.toml", *words])
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


def test_real_stations_agree_with_harmonica(data, tmp_path, rng):
    position = rng.uniform((330_000, 6_629_000, -900), (335_000, 6_634_000, -100), (20, 3))
    moment = rng.normal(size=(20, 3)) * 1e8
    (tmp_path / "a.toml").write_text(
        f"survey.file = '{data.resolve() / 'surveys/geosoft_mag_data.csv'}'\n"
        f"sources = [{{type = 'dipole', position = {position.tolist()}, moment = {moment.tolist()}}}]"
    )
    assert main(["run", "a.toml"]) == 0
    stations = np.loadtxt(data / "surveys/geosoft_mag_data.csv", delimiter=",", skiprows=2)[:, :3].T
    expected = np.array(harmonica.dipole_magnetic(tuple(stations), position.T, moment.T, "b"))
    with xr.open_dataset("a.nc") as result:
        np.testing.assert_allclose(result.to_dataarray(), expected, rtol=0, atol=2e-9 * abs(expected).max())


def test_demo(tmp_path, capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir() if path.name in printed) == [
        "fastgeo_demo.nc",
        "fastgeo_demo.png",
    ]
    with xr.open_dataset("fastgeo_demo.nc") as result:
        assert np.isfinite(result.tfa).sum() > 1e6


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    (tmp_path / "a.toml").write_text(SCENARIO)
    assert main(["run", "a.toml", "--plot", "a.png"]) == 1
    assert '".[plot]"' in capsys.readouterr().err


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    good = fg.gravity(fg.PointMass((0, 0, -5), 1e6), (0, 0, 0))
    fg.save(good, "out.nc")
    with pytest.raises(ValueError, match="bad"):
        fg.save(good.assign(bad=("station", np.array([{}]))), "out.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]
    assert_saved(xr.load_dataset("out.nc"), good)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        fg.save(good, "nowhere/out.nc")
