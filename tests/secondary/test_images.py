"""Over a half-space, the secondary field is that of the transmitter's image, times half the susceptibility."""

import numpy as np
import pytest
import xarray as xr
from coils import FIELD, GRADIENTS, half_space, misfit, stacked, transmitter
from scipy.special import exp1

import fastgeo as fg

PLACES = np.random.default_rng(0).uniform(-9, 9, (2, 12))
SOIL = fg.LogUniform(0.01, 0.004, 1e-6, 1)


def image(kind, height, survey, names=FIELD):
    return stacked(fg.magnetic(transmitter(kind, height, -1), survey, components=names), names) / 2


@pytest.mark.parametrize("upward", [0.5, 0])
@pytest.mark.parametrize(
    ("kind", "height", "tolerance"),
    [
        *((kind, 0.3, tolerance) for kind in ("dipole", "circle", "oblique") for tolerance in (1e-3, 1e-7)),
        *((kind, 0, 1e-4) for kind in ("circle", "square", "oblique", "diagonal")),
    ],
)
def test_fixed_and_moving_transmitters_above_the_ground_and_on_it(kind, height, tolerance, upward):
    survey, ground = fg.points(*PLACES, upward), half_space(0.01)
    fixed = fg.secondary_field(ground, survey, transmitter(kind, height), tolerance=tolerance)
    assert misfit(stacked(fixed), 0.01 * image(kind, height, survey)) < tolerance
    moving = fg.secondary_field(ground, survey, transmitter(kind, height - upward), moving=True, tolerance=tolerance)
    assert misfit(stacked(moving), 0.01 * image(kind, height, fg.points([0], 0, upward))) < tolerance


def test_the_tightest_tolerance_and_gradients():
    survey, names = fg.points(*PLACES, 0.5), FIELD + GRADIENTS
    found = fg.secondary_field(half_space(0.01), survey, transmitter("dipole", 0.3), components=names, tolerance=1e-10)
    for part in (FIELD, GRADIENTS):
        assert misfit(stacked(found, part), 0.01 * image("dipole", 0.3, survey, part)) < 1e-10


@pytest.mark.parametrize("kind", ["dipole", "circle"])
def test_in_frequency_and_in_time(kind):
    survey, frequency, time = fg.points(*PLACES, 0.5), np.array([0, 30, 1e4]), np.array([1e-5, 1e-3, 3])
    unit, span = image(kind, 0.3, survey), np.log(1e6)
    omega = 2j * np.pi * frequency
    spectrum = 0.01 - 0.006 * np.log((1 + omega) / (1 + omega * 1e-6)) / span
    expected = {
        "_real": spectrum.real,
        "_imag": spectrum.imag,
        "": 0.006 * (exp1(time) - exp1(time / 1e-6)) / span,
        "_rate": 0.006 * (np.exp(-time / 1e-6) - np.exp(-time)) / (time * span),
    }
    arguments = half_space(SOIL), survey, transmitter(kind, 0.3)
    found = {**fg.secondary_field(*arguments, frequency=frequency), **fg.secondary_field(*arguments, time=time)}
    for suffix, factors in expected.items():
        for k, factor in enumerate(factors):
            own = np.array([found[name + suffix][k] for name in FIELD])
            assert abs(own - factor * unit).max() <= 1e-4 * abs(factor * unit).max()
    assert found["b_u_rate"].dims == ("time", "station") and found["b_u_rate"].units == "nT/s"


def test_a_body_of_300_m_under_a_coil_30_cm_up_in_map_coordinates():
    east, north = 512_345.678, 7_580_123.4
    ground = fg.Prism((east - 150, east + 150, north - 150, north + 150, 70, 370), susceptibility=0.01)
    expected = 0.005 * stacked(fg.magnetic(fg.CircularLoop((0, 0, -0.3), 0.1), fg.points([0], 0, 0.3)))
    survey = fg.points([east], north, 370.3)
    for center, moving in (((0, 0, 0), True), ((east, north, 370.3), False)):
        found = fg.secondary_field(ground, survey, fg.CircularLoop(center, 0.1), moving=moving, tolerance=1e-6)
        assert misfit(stacked(found), expected) < 1e-6


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("kind", ["prism", "layer", "voxels", "polygon"])
def test_a_thin_soil_is_the_difference_of_two_half_spaces(kind, moving):
    edges = np.r_[-np.geomspace(1e4, 12, 12), np.arange(-10, 11), np.geomspace(12, 1e4, 12)]
    soil = {
        "prism": lambda: fg.Prism((-1e4, 1e4, -1e4, 1e4, -0.02, 0), susceptibility=0.01),
        "layer": lambda: fg.Layer(
            xr.DataArray(np.zeros((45, 45)), {"northing": edges, "easting": edges}), -0.02, susceptibility=0.01
        ),
        "voxels": lambda: fg.VoxelModel(edges, edges, [-0.02, -0.01, 0], susceptibility=0.01),
        "polygon": lambda: fg.Polygon(
            [(-1e4, 0), (1e4, 0), (1e4, -0.02), (-1e4, -0.02)], strike=25, susceptibility=0.01
        ),
    }[kind]()
    survey = fg.grid((-2, 2, -2, 2), spacing=1, upward=0)  # on the corners of cells
    at = fg.points(0, 0, 0) if moving else survey
    expected = 0.01 * (image("square", 0.5, at) - image("square", 0.54, at))
    found = fg.secondary_field(soil, survey, transmitter("square", 0.5), moving=moving)
    assert misfit(stacked(found).reshape(3, -1), expected.reshape(3, -1)) < 1e-4


@pytest.mark.parametrize(("names", "tolerance"), [(FIELD, 1e-4), (FIELD, 1e-6), (GRADIENTS, 1e-4), (GRADIENTS, 1e-6)])
@pytest.mark.parametrize(("offset", "thickness"), [(10, 0.3), (20, 2), (3.66, 0.05)])
def test_every_station_of_a_dense_survey_meets_the_tolerance(offset, thickness, names, tolerance):
    """Each cuts the ground differently, and only a few are checked."""
    soil = fg.Prism((-2e4, 2e4, -2e4, 2e4, -thickness, 0), susceptibility=0.01)
    images = fg.Dipole([(offset, 0, -0.2), (offset, 0, -0.2 - 2 * thickness)], [(0, -0.005, 0), (0, 0.005, 0)])
    expected = stacked(fg.magnetic(images, fg.points([0], 0, 0), components=names), names)
    survey = fg.points(*np.random.default_rng(1).uniform(-500, 500, (2, 600)), 0.1)
    coil = fg.Dipole((offset, 0, 0), (0, 1, 0))
    found = fg.secondary_field(soil, survey, coil, moving=True, components=names, tolerance=tolerance)
    assert misfit(stacked(found, names), expected) < tolerance


def test_a_buried_circle_adds_half_its_own_field_above_the_ground():
    survey, coil = fg.points(*PLACES / 3, 0.3), fg.CircularLoop((0, 0, -0.7), 0.5)
    found = fg.secondary_field(half_space(0.01), survey, coil)
    assert misfit(stacked(found), 0.005 * stacked(fg.magnetic(coil, survey))) < 1e-4
