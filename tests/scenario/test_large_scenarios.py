"""Chunks, flight lines and synthetic data in scenario files."""

import shutil
from types import SimpleNamespace

import pytest
import xarray as xr
from examples import SCENARIO
from files import assert_saved

import fastgeo as fg
from fastgeo.cli import main
from fastgeo.fields.jobs import StaticJob
from fastgeo.synthetic import RandomSources, Range

FIELD = "field = { intensity = 52000, inclination = -53, declination = 6 }\n"
FLOWN = """
[survey]
type = "flight_lines"
region = [0, 900, 0, 700]
line_spacing = 100
sample_spacing = 20
upward = 60
terrain = { type = "fractal_terrain", region = [0, 900, 0, 700], spacing = 25, std = 10, seed = 1 }

[[sources]]
type = "fractal_model"
easting_edges = { linear = [0, 900, 10] }
northing_edges = { linear = [0, 700, 8] }
upward_edges = [-300, -200, -100]
median = 0.002
seed = 2

[magnetic]
components = ["tfa", "b_u"]
chunks = { station = 100 }

[noise]
floor = { tfa = 0.5 }
levelling = 2
seed = 3
"""
TRAINING = """
survey = { type = "grid", region = [0, 900, 0, 700], spacing = 100 }
ensemble = { size = 7, seed = 4 }

[[sources]]
type = "dipole"
count = { low = 1, high = 3 }
position = { low = [0, 0, -300], high = [900, 700, -100] }
moment = { magnitude = { low = 1e5, high = 1e7, log = true }, inclination = 40, declination = 0 }

[[sources]]
type = "point_mass"
position = [0, 0, -500]
mass = 1e9
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def with_text(text, *options):
        (tmp_path / "a.toml").write_text(text)
        return main(["run", "a.toml", *options])

    return with_text


@pytest.mark.parametrize("from_file", [False, True])
def test_a_noisy_flown_survey(run, from_file):
    terrain = fg.synthetic.fractal_terrain((0, 900, 0, 700), spacing=25, std=10, seed=1)
    text = FIELD + FLOWN
    if from_file:
        terrain.to_netcdf("ground.nc")
        text = "\n".join('terrain.file = "ground.nc"' if "terrain" in line else line for line in text.split("\n"))
    assert run(text, "-o", "out.zarr", "--compression", "3", "--plot", "out.png") == 0
    survey = fg.flight_lines((0, 900, 0, 700), line_spacing=100, sample_spacing=20, upward=60, terrain=terrain)
    model = fg.synthetic.fractal_model(range(0, 901, 100), range(0, 701, 100), [-300, -200, -100], median=0.002, seed=2)
    clean = fg.magnetic(model, survey, fg.InducingField(52000, -53, 6), components=["tfa", "b_u"])
    expected = fg.synthetic.add_noise(clean, floor={"tfa": 0.5}, levelling=2, seed=3)
    saved = xr.open_zarr("out.zarr")
    assert saved.tfa.data.chunksize == (100,)
    assert_saved(saved, expected.assign_attrs(scenario=text))


def test_an_ensemble(run, tmp_path):
    assert run(FIELD + TRAINING, "--plot", "a.png") == 0
    moment = {"magnitude": Range(1e5, 1e7, log=True), "inclination": 40, "declination": 0}
    sources = [
        RandomSources(fg.Dipole, count=Range(1, 3), position=Range((0, 0, -300), (900, 700, -100)), moment=moment),
        fg.PointMass((0, 0, -500), 1e9),
    ]
    survey, field = fg.grid((0, 900, 0, 700), spacing=100), fg.InducingField(52000, -53, 6)
    expected = fg.synthetic.ensemble(sources, survey, field, size=7, seed=4)
    assert_saved(xr.load_dataset("a.nc"), expected.assign_attrs(scenario=FIELD + TRAINING))
    assert (tmp_path / "a.png").exists()


def test_a_run_too_large_for_memory_streams(run, monkeypatch):
    assert run(SCENARIO, "-o", "whole.nc") == 0
    sizes, fill = [], StaticJob.fill
    monkeypatch.setattr(StaticJob, "fill", lambda job, at, bar: sizes.append(at.size) or fill(job, at, bar))
    monkeypatch.setattr("fastgeo.cli.commands.available_bytes", lambda: 2000)
    monkeypatch.setattr("fastgeo.engine.chunking._CHUNK_BYTES", 400)
    assert run(SCENARIO, "-o", "streamed.nc") == 0
    assert max(sizes) <= 50 and sum(sizes) == 2 * 99
    assert_saved(xr.load_dataset("streamed.nc"), xr.load_dataset("whole.nc"))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (SCENARIO.replace("spacing = 50", "spacing = 1"), [], "but the disk has 100 kB of free space"),
        (SCENARIO, ["-o", "nowhere/a.zarr"], "does not exist"),
        (SCENARIO, ["--compression", "12"], "compression must be between 0 and 9"),
        (SCENARIO + "[magnetic]\ntolerance = 0.5", [], "tolerance must be between"),
        (SCENARIO + "[noise]\nfloor = 1", [], "[noise]: missing key 'seed'"),
        (SCENARIO + "[noise]\npercent = -1\nseed = 1", [], "[noise]: percent must be at least 0"),
        (FIELD + FLOWN, ["-o", "a.tif"], "a GeoTIFF holds a grid"),
        (TRAINING.replace("ensemble =", "# "), [], "needs an [ensemble] section"),
        (TRAINING + "[magnetic]", [], "[ensemble] takes the place of [magnetic]"),
        (TRAINING.replace("high = 3", "hihg = 3"), [], "number 1: count: unknown key 'hihg'"),
    ],
)
def test_refusals_come_before_any_computing(text, options, words, run, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(StaticJob, "fill", None)
    if "disk" in words:
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    assert run(text, *options) == 1
    assert words in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]
