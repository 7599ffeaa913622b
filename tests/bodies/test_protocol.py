"""A shape that fastgeo has never heard of, whose arguments have names that no table knows."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import fastgeo as fg
from fastgeo.bodies.base import Body
from fastgeo.bodies.kinds import LENGTH, POSITION, argument, declared
from fastgeo.bodies.packing import extents
from fastgeo.bodies.packing.groups import Group
from fastgeo.bodies.surfaces import Oval
from fastgeo.common.types import Numbers
from fastgeo.io.source_tables import read_source_table
from fastgeo.kernels.shapes.round import SphereRow, sphere
from fastgeo.materials.susceptibility import Demagnetizing

FIELD = fg.InducingField(50_000, 60, 20)
STATIONS = fg.points([0, 30, -45], [5, -20, 10], 15)


@declared
class Ball(Body):
    """A sphere, placed by its lowest point."""

    base: Numbers = argument(POSITION)
    width: Numbers = argument(LENGTH)

    _uniform = True

    def _middle(self):
        return self.base + np.multiply.outer(self.width / 2, [0, 0, 1])

    def _pack(self):
        rows = SphereRow.pack(len(self), center=self._middle(), radius=self.width / 2, margin=0)
        return [Group(sphere, rows, lambda row: extents.around(row.center, row.radius[:, None]))]

    def _surface(self):
        return Oval(self._middle(), self.width / 2 * np.eye(3))

    def _factors(self):
        return Demagnetizing(np.full(3, 1 / 3))


BALL, SAME = Ball((1, 2, -30), 16, susceptibility=2), fg.Sphere((1, 2, -22), 8, susceptibility=2)


@pytest.mark.parametrize("component", ["tfa", "b_uu"])
def test_its_jacobian(component):
    ours = fg.jacobian(BALL, STATIONS, FIELD, ["base", "width"], component)
    known = fg.jacobian(SAME, STATIONS, FIELD, ["center", "radius"], component)
    np.testing.assert_allclose(ours.base, known.center, rtol=1e-8)
    np.testing.assert_allclose(ours.width, (known.center[2] + known.radius) / 2, rtol=1e-8)
    assert ours.base.dims == ("vector", "station")


def test_it_feels_its_neighbours():
    other = fg.Sphere((1, 2, -60), 20, susceptibility=9)
    ours, known = (fg.magnetization([body, other], FIELD, demagnetization="full")[0].m_u for body in (BALL, SAME))
    assert abs(ours - known) < 0.01 * abs(known - fg.magnetization(SAME, FIELD).m_u)


def test_its_units_tables_labels_and_picture(tmp_path):
    assert Ball(xr.DataArray([1, 2, 3], attrs={"units": "km"}), 1).base.tolist() == [1000, 2000, 3000]
    (tmp_path / "balls.csv").write_text("x,y,z,width (ft)\n1,2,-30,100\n")
    read = read_source_table(tmp_path / "balls.csv", Ball)
    assert read["base"].tolist() == [[1, 2, -30]] and read["width"] == pytest.approx([30.48])
    random = fg.synthetic.RandomSources(Ball, base=fg.synthetic.Range((0, 0, -90), (9, 9, -50)), width=4, density=1)
    label = fg.synthetic.ensemble(random, STATIONS, size=2, seed=0).ball_base
    assert (label.dims, label.units) == (("realization", "ball", "vector"), "m")
    ax = fg.plot.outlines(BALL)
    np.testing.assert_allclose(np.hypot(*(ax.collections[0].get_segments()[0] - [1, 2]).T), 8)
    plt.close(ax.figure)


def test_what_a_shape_lacks_is_an_error(monkeypatch):
    with pytest.raises(TypeError, match=r"Vague\.size must say what it is"):
        declared(type("Vague", (Ball,), {"__annotations__": {"size": float}}))
    with pytest.raises(TypeError, match=r"abstract.*_surface"):
        declared(type("Faceless", (Body,), {"_pack": Ball._pack}))()
    monkeypatch.setattr(Ball, "_factors", lambda self: None)
    with pytest.raises(TypeError, match="must give its demagnetizing factors"):
        fg.magnetic(BALL, STATIONS, FIELD)
    monkeypatch.setattr(Ball, "_uniform", False)
    with pytest.raises(TypeError, match="neither demagnetizing factors nor flat faces"):
        fg.demagnetizing_tensor(BALL)


@pytest.mark.parametrize(
    ("name", "unit", "value"),
    [("dip", "rad", 57.29578), ("susceptibility", "cgs", 12.56637), ("thickness", "ft", 0.3048)],
)
def test_every_argument_has_its_unit_applied(name, unit, value):
    sheet = fg.ThinSheet(**{"top": (0, 0, 0), "thickness": 1, name: xr.DataArray(1.0, attrs={"units": unit})})
    assert getattr(sheet, name) == pytest.approx(value)
