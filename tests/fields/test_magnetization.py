import dataclasses

import numpy as np
import pytest
from examples import SIMPLE

import fastgeo as fg

TENSOR = np.array([[2, 0.6, 0.4], [0.6, 1, 0.3], [0.4, 0.3, 0.5]])


def test_angles_undo_vector_in_every_quadrant():
    inclination, declination = np.meshgrid([-80, -10, 0, 45], [-170, -90, -20, 0, 60, 135, 180])
    np.testing.assert_allclose(
        fg.angles(fg.vector(3, inclination, declination)), [3 + 0 * inclination, inclination, declination]
    )
    np.testing.assert_allclose(fg.vector(2, 30, 90), [np.sqrt(3), 0, -1])


def test_known_factors():
    np.testing.assert_allclose(fg.demagnetizing_tensor(SIMPLE["sphere"]), np.eye(3) / 3)
    axis, normal = fg.vector(1, 40, 120), fg.vector(1, -30, 115)
    np.testing.assert_allclose(fg.demagnetizing_tensor(SIMPLE["rod"]), (np.eye(3) - np.outer(axis, axis)) / 2)
    np.testing.assert_allclose(fg.demagnetizing_tensor(SIMPLE["bottomless sheet"]), np.outer(normal, normal))
    assert fg.demagnetizing_tensor(fg.Sphere((0, 0, 0), [1, 2])).shape == (2, 3, 3)


@pytest.mark.parametrize("name", ["sphere", "cylinder"])
@pytest.mark.parametrize("kappa", [0.01, 30.0, -0.9, fg.Anisotropic(TENSOR)])
def test_magnetization_agrees_with_the_field_inside(name, kappa, field):
    body = dataclasses.replace(SIMPLE[name], susceptibility=kappa)
    m = fg.magnetization(body, field).to_dataarray().values
    b = fg.magnetic(body, (2, 1, -2), field, components=["b_e", "b_n", "b_u"]).to_dataarray().values[:, 0]
    h = (b + field.b) * (field.h[0] / field.b[0]) - m
    np.testing.assert_allclose(m, np.dot(getattr(kappa, "tensor", kappa), h) + body.remanence, rtol=1e-11)


@pytest.mark.parametrize("name", SIMPLE)
def test_scalar_and_tensor_susceptibility_agree(name, field):
    scalar, tensor = (dataclasses.replace(SIMPLE[name], susceptibility=k) for k in (2, fg.Anisotropic(2 * np.eye(3))))
    np.testing.assert_allclose(
        fg.magnetization(scalar, field).to_dataarray(), fg.magnetization(tensor, field).to_dataarray()
    )


def test_none_is_linear_and_auto_is_the_apparent_susceptibility(field):
    sphere = fg.Sphere((0, 0, 0), [1, 2], susceptibility=[0.05, 3])
    linear, auto = (fg.magnetization(sphere, field, demagnetization=mode).to_dataarray() for mode in ("none", "auto"))
    np.testing.assert_allclose(linear, np.outer(field.h, [0.05, 3]))
    np.testing.assert_allclose(auto, np.outer(field.h, fg.apparent_susceptibility([0.05, 3], 1 / 3)))
