"""Cells, rods, sheets and anisotropy, against closed forms and against the same bodies as surfaces."""

import dataclasses

import numpy as np
import pytest
from examples import TILT, around
from permeable import FIELD, assert_as_promised, closed, full, misfit
from reference import B
from scipy.spatial.transform import Rotation

import fastgeo as fg

TENSOR = fg.Anisotropic([[2, 0.6, 0.4], [0.6, 1, 0.3], [0.4, 0.3, 0.5]])
BOUNDS = (-10, 10, -6, 6, -4, 4)
STATIONS = tuple(around(np.random.default_rng(1), [16, 16, 20, 30, 100]).T)


@pytest.fixture
def only_cells(monkeypatch):
    for name in ("_FEW_FACES", "_MOST_FACES"):
        monkeypatch.setattr(f"fastgeo.demagnetization.scene.{name}", 0)


def block(counts, stretch=1.0, **materials):
    ends = np.reshape(BOUNDS, (3, 2))
    edges = (
        low + (high - low) * np.linspace(0, 1, n + 1) ** stretch for (low, high), n in zip(ends, counts, strict=True)
    )
    return fg.VoxelModel(*edges, **materials)


@pytest.mark.usefixtures("only_cells")
@pytest.mark.parametrize(
    ("counts", "stretch", "susceptibility"), [((20, 12, 8), 1, 5), ((5, 3, 2), 1.2, 1), ((10, 6, 4), 1, -0.7)]
)
def test_cells_are_divided_until_they_match_a_prism(counts, stretch, susceptibility):
    materials = {"susceptibility": susceptibility, "remanence": (30, -20, 10)}
    result = full(block(counts, stretch, **materials), STATIONS)
    assert_as_promised(result, full(fg.Prism(BOUNDS, **materials), STATIONS, tolerance=3e-4))
    assert result.demagnetization_iterations < 25


@pytest.mark.usefixtures("only_cells")
@pytest.mark.filterwarnings("ignore:.*estimated error")
def test_cells_of_iron_need_few_iterations(monkeypatch):
    monkeypatch.setattr("fastgeo.demagnetization.scene._MOST_EVEN_CELLS", 0)
    assert full(block((30, 18, 12), susceptibility=1e6), STATIONS).demagnetization_iterations < 25


def test_blocks_and_cells_agree_on_a_rough_layer(rng, request):
    top = fg.grid((-9, 9, -6, 6), upward=rng.integers(0, 4, (3, 4)) * 2.0 - 2).upward[::-1]
    layer = fg.Layer(top, -4, susceptibility=rng.uniform(0.2, 0.6, (3, 4)), remanence=rng.normal(0, 9, (3, 4, 3)))
    blocks, means = full(layer, STATIONS), fg.magnetization(layer, FIELD, demagnetization="full")
    request.getfixturevalue("only_cells")
    assert misfit(full(layer, STATIONS), blocks) < 5e-3
    assert misfit(fg.magnetization(layer, FIELD, demagnetization="full"), means) < 0.01


def test_even_cells_uneven_cells_and_a_layer_agree(rng):
    values, even = rng.uniform(0, 3, (1, 4, 5)), (np.arange(6.0), np.arange(5.0), [-2, 0])
    padded = fg.VoxelModel(np.r_[even[0], 9], *even[1:], susceptibility=np.pad(values, ((0, 0), (0, 0), (0, 1))))
    layer = fg.Layer(fg.grid((0.5, 4.5, 0.5, 3.5), upward=np.zeros((4, 5))).upward, -2, susceptibility=values[0])
    for other in (padded, layer):
        assert misfit(full(other, STATIONS), full(fg.VoxelModel(*even, susceptibility=values), STATIONS)) < 1e-6


def test_cells_beside_a_surface_and_within_one(request):
    others = [fg.Sphere((0, 0, 0), 14, susceptibility=0.5), fg.Dipole((0, 0, 9), (0, 2e3, 5e3))]
    expected = full([fg.Prism(BOUNDS, susceptibility=1), *others], STATIONS)
    request.getfixturevalue("only_cells")
    assert misfit(full([block((10, 6, 4), susceptibility=1), *others], STATIONS), expected) < 5e-3


def test_cells_that_cannot_be_divided_warn(monkeypatch):
    for name in ("_FEW_FACES", "_MOST_FACES", "_MOST_EVEN_CELLS"):
        monkeypatch.setattr(f"fastgeo.demagnetization.scene.{name}", 0)
    with pytest.warns(UserWarning, match="estimated error"):
        result = full(block((5, 3, 2), susceptibility=10), STATIONS)
    assert (
        1 / 3 < result.demagnetization_error / misfit(result, full(fg.Prism(BOUNDS, susceptibility=10), STATIONS)) < 3
    )


def test_anisotropy_on_surfaces_and_in_cells():
    oval = fg.Ellipsoid((0, 0, 0), (11, 8, 5), TILT, susceptibility=TENSOR, remanence=(30, -20, 10))
    assert misfit(full([oval, fg.Dipole((0, 0, 12), (0, 0, 1e-9))], STATIONS), closed(oval, STATIONS)) < 1e-6
    cells = full(block((20, 12, 8), susceptibility=TENSOR), STATIONS, tolerance=1e-3)
    assert_as_promised(full(fg.Prism(BOUNDS, susceptibility=TENSOR), STATIONS), cells)
    turns = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    disc = fg.Polygon(3 * np.c_[np.cos(turns), np.sin(turns)], strike=40, susceptibility=TENSOR)
    assert (
        misfit(full(disc, STATIONS), closed(fg.HorizontalCylinder((0, 0, 0), 3, 40, susceptibility=TENSOR), STATIONS))
        < 1e-3
    )


def test_complex_susceptibility():
    """A coated sphere's closed form holds for complex values."""
    model, frequency = fg.Debye(3, 1, 1e-3), [0, 200]
    core, options = 2 + 1 + 2 / (1 + 2j * np.pi * np.array(frequency) * 1e-3), {"frequency": frequency}
    share = (core - 2) / (core + 4) / 8
    seeming = 2 * (1 + 2 * share) / (1 - share) - 1
    result = full(
        [fg.Sphere((0, 0, 0), 8, susceptibility=1), fg.Sphere((0, 0, 0), 4, susceptibility=model)], STATIONS, **options
    )
    unit = closed(fg.Sphere((0, 0, 0), 8, remanence=FIELD.h), STATIONS)
    expected = unit[:, None] * (seeming / (1 + seeming / 3))[:, None]
    assert misfit(np.array([fg.as_complex(result, name) for name in B]), expected) < 1e-6


def test_complex_cells_match_a_complex_prism(request):
    material, options = {"susceptibility": fg.Debye(1, 0.2, 1e-3)}, {"frequency": 200}
    prism = full(fg.Prism(BOUNDS, **material), STATIONS, **options)
    request.getfixturevalue("only_cells")
    assert misfit(full(block((10, 6, 4), **material), STATIONS, **options), prism) < 5e-3


@pytest.mark.parametrize(
    "body",
    [
        fg.Rod([(0, 0, 0), (1e5, 0, 0)], 1, [5, np.inf], 30, susceptibility=[4, 2]),
        fg.ThinSheet((0, 0, 0), 1, 20, 60, susceptibility=TENSOR, remanence=(1, 2, 3)),
        fg.ThinSheet((0, 0, 0), 1, 200, 160, 30, remanence=(1, 2, 3)),
        fg.HorizontalCylinder((0, 0, 0), 2, susceptibility=7),
        fg.Polygon([(0, 0), (1, 0), (0, 1)], remanence=(1, 2, 3)),
        fg.Ellipsoid((0, 0, 0), (3, 2, 0.1), TILT, susceptibility=1e6, remanence=(1, 2, 3)),
        fg.Dipole((0, 0, 0), (1, 2, 3)),
    ],
)
def test_lone_bodies_keep_their_closed_forms(body):
    assert misfit(full(body, STATIONS), closed(body, STATIONS)) < 1e-8


@pytest.mark.parametrize("name", ["rod", "sheet"])
def test_a_thin_body_leads_the_flux_of_a_magnet_as_a_solid_one_does(name):
    beside = (np.full(9, -2.0), np.zeros(9), np.linspace(-40, -20, 9))
    if name == "rod":
        magnet = fg.Dipole((1.5, 0, -30), (0, 1e4, 1e4))
        thin, solid = fg.Rod((0, 0, 0), np.pi * 0.01, 60), fg.Cylinder((0, 0, -30), 0.1, 60)
    else:
        magnet = fg.HorizontalCylinder((2, 0, -30), 0.5, remanence=(0, 1e4, 1e4))
        thin, solid = (
            fg.ThinSheet((0, 0, 0), 0.1, extent=60),
            fg.Polygon([(-0.05, 0), (-0.05, -60), (0.05, -60), (0.05, 0)]),
        )
    results = (full([magnet, dataclasses.replace(body, susceptibility=50)], beside, None) for body in (thin, solid))
    assert misfit(*(each.to_dataarray().values - closed(magnet, beside) for each in results)) < 0.01


@pytest.mark.parametrize("name", ["cylinder", "sheet"])
def test_an_endless_body_feels_a_finite_one(name):
    sphere, line = (
        fg.Sphere((3, 7, -4), 2, susceptibility=50, remanence=(3e3, 0, 5e3)),
        fg.profile((-20, 5), (20, 5), spacing=4),
    )
    if name == "cylinder":
        endless = fg.HorizontalCylinder((0, 0, -9), 3)
        long = fg.Cylinder((0, 0, -9), 3, 3000, Rotation.from_euler("x", 90, degrees=True))
    else:
        endless, long = fg.ThinSheet((-1, 0, -4), 0.04, extent=20), fg.Prism((-1.02, -0.98, -900, 900, -24, -4))
    endless, long = (dataclasses.replace(body, susceptibility=20) for body in (endless, long))
    # Less each on its own, since a thin sheet's closed form has no edges.
    result, expected = (full([sphere, body], line) - full(body, line) for body in (endless, long))
    assert misfit(result, expected) < 5e-3
    assert misfit(closed(sphere, line), expected) > 0.015


def test_endless_bodies_of_two_strikes_feel_each_other():
    centers, line = [(0, 0, -3), (0, 0, -5.5)], fg.profile((-9, 1), (9, 1), spacing=2)
    turns = Rotation.from_euler("xz", [(90, 0), (90, -70)], degrees=True)
    endless = fg.HorizontalCylinder(centers, 1, [0, 70], susceptibility=5)
    expected = full(fg.Cylinder(centers, 1, 1000, turns, susceptibility=5), line)
    assert misfit(full(endless, line), expected) < 5e-3 < misfit(closed(endless, line), expected) / 5
    with pytest.warns(UserWarning, match="endless and anisotropic"):
        full([fg.HorizontalCylinder(centers[0], 1, susceptibility=TENSOR), fg.Dipole((9, 9, -9), (0, 0, 1))], line)


@pytest.mark.parametrize("kind", ["rod", "sheet"])
def test_a_thin_body_in_pieces_or_in_layers_is_the_same_body(kind):
    def body(depths, length, susceptibility):
        tops = np.outer(depths, fg.vector(1, 50, 90)) + np.array([0, 0, -5])
        if kind == "rod":
            return fg.Rod(tops, 0.5, length, 50, 90, susceptibility=susceptibility)
        return fg.ThinSheet(tops, 1, 0, 50, length, susceptibility=susceptibility)

    line = fg.profile((-30, 1), (90, 1), spacing=10)
    for same in (body(np.arange(0, 60, 12), 12, 8), [body([0], 60, 3), body([0], 60, 5)]):
        assert misfit(full(same, line), closed(body([0], 60, 8), line)) < 5e-3


@pytest.mark.parametrize("strike", [0.01, 180.2])
def test_endless_bodies_that_are_all_but_parallel_feel_each_other(strike):
    line = fg.profile((-9, 0), (9, 0), spacing=2, upward=3)
    parallel, nearly = (
        fg.HorizontalCylinder([(-1.2, 0, 0), (1.2, 0, 0)], 1, [0, each], susceptibility=5) for each in (0, strike)
    )
    assert misfit(full(nearly, line), full(parallel, line)) < 5e-3
