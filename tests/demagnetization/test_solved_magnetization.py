"""What "full" reports of the bodies themselves, and what it refuses."""

import numpy as np
import pytest
from examples import TILT
from permeable import FIELD, ball_mesh, closed, full, misfit

import fastgeo as fg

BOUNDS = (-10, 10, -6, 6, -4, 4)
ABOVE = fg.profile((-20, 0), (20, 0), spacing=5, upward=12)


def solved(body, field=FIELD, **options):
    return fg.magnetization(body, field, demagnetization="full", **options)


def test_cells_have_the_volume_and_give_the_field():
    prisms = fg.Prism([BOUNDS, (21, 22, 0, 1, 0, 1)], susceptibility=[5, 2], remanence=(9, 0, 3))
    m = solved(prisms)
    assert m.volume.groupby("body").sum().values == pytest.approx([1920, 1])
    dipoles = fg.Dipole(np.c_[m.easting, m.northing, m.upward], (m.to_dataarray() * m.volume).T.values)
    assert misfit(closed(dipoles, ABOVE), full(prisms, ABOVE)) < 0.01
    assert m.demagnetization_error < 5e-3
    assert solved(prisms, resolution=4).sizes["cell"] < m.sizes["cell"] / 8


def test_round_bodies_with_flat_faces_are_nearly_uniform():
    m = solved(fg.Polyhedron(*ball_mesh(150, 2), susceptibility=5), resolution=6)
    assert float(m.volume.sum()) == pytest.approx(32 * np.pi / 3, rel=5e-3)
    inner = m.where(m.easting**2 + m.northing**2 + m.upward**2 < 2, drop=True)
    assert misfit(inner, FIELD.h[:, None] * 5 / (1 + 5 / 3)) < 0.01
    turns = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    m = solved(fg.Polygon(np.c_[np.cos(turns), np.sin(turns)], susceptibility=5), resolution=3)
    assert m.volume.units == "m2"
    assert (
        misfit(m.where(np.hypot(m.easting, m.upward) < 0.8, drop=True), (FIELD.h * 5 / [3.5, 1, 3.5])[:, None]) < 0.005
    )


def test_round_bodies_give_their_means():
    """Both shares of a coated sphere's magnetization are in its closed form."""
    halo, core = solved([fg.Sphere((0, 0, 0), 2, susceptibility=1), fg.Sphere((0, 0, 0), 1, susceptibility=4)])
    in_core = 9 * 2 / ((6 + 4) * (2 + 2) + 2 * (6 - 2) / 8)
    assert misfit(core, 4 * in_core * FIELD.h) < 1e-6
    moment = (8 * halo.to_dataarray() + core.to_dataarray()).values * 4 * np.pi / 3
    both = full(fg.Sphere((0, 0, 0), [2, 1], susceptibility=[1, 4]), ABOVE)
    assert misfit(closed(fg.Dipole((0, 0, 0), moment), ABOVE), both) < 1e-6


@pytest.mark.parametrize(
    "body",
    [
        fg.Rod((0, 0, 0), 1, np.inf, 30, susceptibility=4, remanence=(1, 2, 3)),
        fg.ThinSheet((0, 0, 0), 1, 20, 60, 9, susceptibility=3),
        fg.HorizontalCylinder((0, 0, 0), 2, 40, susceptibility=7, remanence=(1, 2, 3)),
        fg.Ellipsoid([(0, 0, 0), (1e4, 0, 0)], (3, 2, 1), TILT, susceptibility=[9, 0], remanence=(1, 2, 3)),
        fg.Prism(BOUNDS, remanence=(1, 2, 3)),
    ],
)
def test_lone_bodies_keep_their_closed_forms(body):
    assert misfit(solved(body), fg.magnetization(body, FIELD)) < 1e-7


def test_a_magnet_with_a_susceptibility_needs_no_field():
    assert (
        misfit(solved(fg.Sphere((0, 0, 0), 1, susceptibility=3, remanence=(0, 0, 8)), None), np.array([0, 0, 4])) < 1e-9
    )
    with pytest.raises(ValueError, match="field must be an InducingField"):
        full(fg.Prism(BOUNDS, susceptibility=3), ABOVE, None)


def test_failures_are_errors(monkeypatch):
    prism = fg.Prism(BOUNDS, susceptibility=50)
    with pytest.raises(ValueError, match="only to demagnetization='full'"):
        fg.magnetic(prism, ABOVE, FIELD, resolution=5)
    with pytest.raises(ValueError, match=r"Sphere \(source 1\) and Prism \(source 0\) overlap, to -1.2"):
        full([fg.Prism(BOUNDS, susceptibility=-0.6), fg.Sphere((0, 0, 0), 1, susceptibility=-0.6)], ABOVE)
    monkeypatch.setattr("fastgeo.demagnetization.iteration.MOST_DENSE", 0)
    monkeypatch.setattr("fastgeo.demagnetization.iteration._ITERATIONS", 2)
    with pytest.raises(RuntimeError, match=r"did not converge.*after 2 iterations"):
        full(prism, ABOVE)


def test_lazy_and_missing_stations():
    prism, survey = fg.Prism(BOUNDS, susceptibility=5), fg.grid((-30, 30, -30, 30), spacing=2, upward=9)
    assert misfit(full(prism, survey, chunks={"easting": 9}), full(prism, survey)) < 1e-12
    assert np.isnan(full(prism, ([0, np.nan], 0, 9)).b_u).values.tolist() == [False, True]
