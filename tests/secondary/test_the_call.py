"""Labels, chunks, noise, scenarios and bad input."""

import numpy as np
import pytest
import xarray as xr
from coils import half_space, misfit, stacked
from examples import box_mesh

import fastgeo as fg
from fastgeo.scenario import Scenario

SOIL = fg.LogUniform(0.01, 0.004, 1e-6, 1)
EDGES = np.arange(-8.0, 9)
MODEL = fg.VoxelModel(
    EDGES,
    EDGES,
    [-2, -1, 0],
    susceptibility=fg.LogUniform(np.random.default_rng(0).uniform(0, 0.01, (2, 16, 16)), 0, 1e-6, 1),
)
GRID, COIL = fg.grid((-8, 8, -6, 6), spacing=1, upward=0.4), fg.CircularLoop((0, 0, 0.1), 0.5)
PULSE = fg.Waveform([-0.01, -0.009, -1e-4, 0], [0, 1, 1, 0], period=0.04, bipolar=True)
ON = fg.points(0, 0, 0)


@pytest.mark.parametrize("moving", [False, True])
def test_chunks_and_noise_and_files(moving, tmp_path):
    pytest.importorskip("dask")
    options = {"moving": moving, "time": [1e-4, 1e-3], "waveform": PULSE, "components": ["b_u", "b_uu"]}
    whole = fg.secondary_field(MODEL, GRID, COIL, **options)
    lazy = fg.secondary_field(
        MODEL, GRID, COIL, **options, chunks={"northing": 6, "easting": 16, "time": 1}, dtype="float32"
    )
    assert list(lazy) == ["b_u", "b_u_rate", "b_uu", "b_uu_rate"] and lazy.b_u.chunks == ((1, 1), (6, 6, 1), (16, 1))
    fg.save(fg.synthetic.add_noise(lazy, percent=2, components="b_u_rate", seed=1), tmp_path / "tem.nc")
    saved = xr.load_dataset(tmp_path / "tem.nc")
    assert saved.time.values.tolist() == [1e-4, 1e-3] and saved.waveform_period == 0.04
    assert "without eddy currents" in saved.comment and saved.b_u.dtype == np.float32
    for own, name in (("b_u_rate_clean", "b_u_rate"), ("b_uu", "b_uu")):
        assert misfit(saved[own].values, whole[name].values) < 1e-4
    assert (saved.b_u_rate / saved.b_u_rate_clean).std() == pytest.approx(0.02, rel=0.15)


def test_a_scenario(tmp_path):
    (tmp_path / "tem.toml").write_text("""
        survey = { type = "points", easting = [0, 3], northing = 0, upward = 0.4 }
        noise = { percent = 1, seed = 1 }
        [[sources]]
        type = "prism"
        bounds = [-1e5, 1e5, -1e5, 1e5, -1e5, 0]
        susceptibility = { type = "log_uniform", static = 0.01, infinite = 0.004, tau1 = 1e-6, tau2 = 1 }
        [secondary_field]
        transmitter = [{ type = "circular_loop", center = [0, 0, 0.1], radius = 0.5 }]
        moving = true
        time = { log = [1e-4, 1e-3, 2] }
        waveform = { time = [-0.01, -0.009, -1e-4, 0], current = [0, 1, 1, 0], period = 0.04, bipolar = true }
    """)
    survey = fg.points([0, 3], 0, 0.4)
    expected = fg.secondary_field(half_space(SOIL), survey, COIL, moving=True, time=[1e-4, 1e-3], waveform=PULSE)
    assert Scenario(tmp_path / "tem.toml").run().b_u_rate_clean.values == pytest.approx(expected.b_u_rate.values)


def test_only_susceptibility_answers_and_only_viscosity_lingers():
    ore = fg.Sphere((1, 0, -3), 1, susceptibility=0.05, remanence=(5, 0, 9))
    sources, survey = [MODEL, ore, fg.Dipole((0, 0, -4), (1, 1, 1))], fg.points([0, 3], 0, 0.4)
    alone, together = (fg.secondary_field(each, survey, COIL, time=1e-3) for each in (MODEL, sources))
    assert misfit(stacked(together), stacked(alone)) < 1e-9 and together.b_u.dims == ("station",)
    alone, together = (
        fg.secondary_field(each, survey, COIL, frequency=1e3, tolerance=1e-7) for each in (MODEL, sources)
    )
    still = fg.secondary_field(fg.Sphere((1, 0, -3), 1, susceptibility=0.05), survey, COIL)
    assert (together - alone).b_u_real.values == pytest.approx(still.b_u.values, rel=1e-3)
    assert together.b_u_imag.values == pytest.approx(alone.b_u_imag.values, rel=1e-6)


@pytest.mark.parametrize("moving", [False, True])
def test_nothing_to_compute(moving):
    assert not stacked(fg.secondary_field(half_space(0), GRID, COIL, moving=moving)).any()
    assert np.isnan(fg.secondary_field(MODEL, fg.points([np.nan], 0, 1), COIL, moving=moving).b_u).all()
    assert fg.secondary_field(MODEL, fg.points([], [], []), COIL, moving=moving, time=[1, 2]).b_u.shape == (2, 0)


def test_it_warns_of_map_coordinates_mistaken_for_offsets_and_the_reverse():
    place = (5e5, 4e6, 1)
    for center, moving in ((place, True), ((0, 0, 0.5), False)):
        with pytest.warns(UserWarning, match="lies 4,031 km from the stations"):
            fg.secondary_field(
                fg.Sphere((5e5, 4e6, -3), 1, susceptibility=0.01),
                fg.points(*place),
                fg.Dipole(center, (0, 0, 1)),
                moving=moving,
            )


def test_a_survey_keeps_its_own_times():
    survey = fg.points([0, 3], 0, 0.4).assign_coords(time=("station", [5.0, 6.0]))
    found = fg.secondary_field(MODEL, survey, COIL, time=1e-4)
    assert found.survey_time.values.tolist() == [5, 6] and found.time == 1e-4
    with pytest.raises(ValueError, match="cannot lie along 'station'"):
        fg.secondary_field(MODEL, survey, COIL, time=survey.time)


@pytest.mark.parametrize(("survey", "maps"), [(GRID, True), (fg.points([1], 1, 0.4), False)])
def test_an_overview_shows_the_upward_rate(survey, maps):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = fg.plot.overview(fg.secondary_field(MODEL, survey, COIL, moving=True, time=[1e-4, 1e-3, 1e-2]))
    labels = " ".join(" ".join(ax.get_ylabel() for ax in figure.findobj(pyplot.Axes)).split())
    assert "nT/s" in labels and "east" not in labels and ("northing" in labels) == maps
    pyplot.close(figure)


def test_it_warns_above_a_tenth():
    with pytest.warns(UserWarning, match="0.3 SI, but secondary_field is linear"):
        fg.secondary_field(half_space(0.3), fg.points(0, 0, 1), COIL)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((half_space(0.01), GRID, fg.Dipole((0, 0, -1), (0, 0, 1))), {}, "dipole of the transmitter is in or on"),
        ((half_space(0.01), ON, fg.Dipole((0, 0, 0), (0, 0, 1))), {"moving": True}, r"at the station \(0, 0, 0\)"),
        ((MODEL, GRID, fg.Dipole((0.3, 0.1, -0.4), (1, 0, 0))), {"moving": True}, "dipole of the transmitter at"),
        ((half_space(0.01), GRID, fg.CircularLoop((0, 0, 0), 5)), {"tolerance": 1e-10}, "keep the wire clear"),
        ((half_space(0.01), ON, COIL), {"components": "b_uu"}, "gives no gradient"),
        (
            (fg.Polyhedron(*box_mesh((-9, 9, -9, 9, -9, 0.1)), susceptibility=0.01), GRID, COIL),
            {},
            "touches the surface",
        ),
        (
            (
                fg.Polyhedron(
                    *box_mesh((-9, 9, -9, 9, -9, 0)), susceptibility=fg.Anisotropic(np.diag([1, 2, 3]) / 100)
                ),
                GRID,
                COIL,
            ),
            {},
            "isotropic",
        ),
        ((half_space(0.01), GRID, COIL), {"time": 1}, "no source has a relaxation model"),
        ((MODEL, GRID, COIL), {"time": 1, "frequency": 1}, "not both"),
        ((MODEL, GRID, COIL), {"time": 2, "waveform": [(0, 1), (1e-4, 0)]}, r"Waveform\(times, currents\)"),
        ((MODEL, GRID, COIL), {"frequency": -1}, "frequency must be zero or positive"),
        ((MODEL, GRID, COIL), {"components": "tfa"}, "tfa"),
        ((MODEL, GRID, COIL), {"tolerance": None}, "tolerance"),
        ((MODEL, GRID, COIL), {"moving": "yes"}, "moving must be True or False"),
        ((MODEL, GRID, fg.CircularLoop((0, 0, 1), 1, current=0)), {}, "no current"),
        ((MODEL, GRID, fg.BarMagnet((0, 0, 1), (0, 0, 1), 1)), {}, "must be a Loop, CircularLoop or Dipole"),
        ((MODEL, GRID, fg.PointMass((0, 0, 1), 1)), {}, "must be a Loop, CircularLoop or Dipole"),
        ((MODEL, COIL, GRID), {}, "transmitter must be"),
        ((fg.Sphere((0, 0, -9), 1, density=1), GRID, COIL), {}, "none of the sources was given a susceptibility"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fg.secondary_field(*arguments, **options)
