import dataclasses

import numpy as np
import pytest
from permeable import FIELD, full, misfit

import fastgeo as fg

SURVEY = fg.grid((-9, 9, -9, 9), shape=(4, 5), upward=7)
EDGES = np.arange(-2.0, 3), np.arange(-1.0, 3), [-2, -1, 0.5]
VALUES = np.random.default_rng(0).uniform(0.5, 4, (2, 3, 4))
MODELS = {
    "prisms": [fg.Prism([(-3, 0, -1, 1, -2, 0), (0, 2, -1, 2, -3, 0)], susceptibility=[5, 2], remanence=(40, 0, 9))],
    "halo": [fg.Sphere([(0, 0, 0), (0.5, 0, 0), (9, 9, -9)], [3, 1, 1], susceptibility=[1, 8, 3])],
    "rod": [fg.Rod((3, 0, 0), 0.2, 9, susceptibility=[20]), fg.Cylinder((0, 0, -3), 1, 2, susceptibility=[4])],
    "section": [
        fg.HorizontalCylinder([(0, 0, 0)], 1, susceptibility=[3]),
        fg.ThinSheet((2, 0, 0), 0.2, susceptibility=[6]),
    ],
    "blocks": [fg.VoxelModel(*EDGES, susceptibility=np.where(VALUES > 3.6, np.nan, VALUES))],
    "cells": [fg.VoxelModel(*EDGES, susceptibility=VALUES / 4)],
    "uneven cells": [fg.VoxelModel(*EDGES[:2], [-2, -1, 0.2], susceptibility=VALUES / 20)],
    "layer": [fg.Layer(fg.grid((0, 3, 0, 2), upward=VALUES[0] / 4).upward, -1, susceptibility=VALUES[1] / 20)],
}


def stepped(sources, step):
    for source in sources:
        values = np.array(source.susceptibility, float)
        count = np.isfinite(values).sum()
        values[np.isfinite(values)] += step[:count]
        step = step[count:]
        yield dataclasses.replace(source, susceptibility=values)


@pytest.mark.parametrize("name", MODELS)
def test_the_adjoint_and_finite_differences(name, rng, monkeypatch):
    if "cells" in name or name == "layer":
        for limit in ("_FEW_FACES", "_MOST_FACES"):
            monkeypatch.setattr(f"fastgeo.demagnetization.scene.{limit}", 0)
    names = ["tfa", "b_uu"]
    G = fg.sensitivity(MODELS[name], SURVEY, FIELD, names, demagnetization="full")
    model, data = rng.normal(size=G.shape[1]), rng.normal(size=G.shape[0])
    assert data @ (G @ model) == pytest.approx(model @ (G.T @ data), rel=1e-10)
    # Steps so small that both sides are refined alike.
    more, less = (full(list(stepped(MODELS[name], h * model)), SURVEY, components=names) for h in (1e-5, -1e-5))
    assert misfit(G.label_data(G @ model), (more - less) / 2e-5) < 1e-4


def test_about_nothing_it_is_the_linear_operator():
    empty = fg.VoxelModel(*EDGES)
    exact = fg.sensitivity(empty, SURVEY, FIELD).toarray()
    assert misfit(fg.sensitivity(empty, SURVEY, FIELD, demagnetization="full").toarray(), exact) < 1e-9


def test_a_sphere_has_its_closed_form_and_matrices_match_products(rng):
    sphere = fg.Sphere((0, 0, 0), 2, susceptibility=6)
    G = fg.sensitivity(sphere, SURVEY, FIELD, demagnetization="full")
    assert misfit(G.toarray(), fg.sensitivity(sphere, SURVEY, FIELD).toarray() / 9) < 1e-9
    for survey in (SURVEY, (0, 0, 5)):
        G = fg.sensitivity(MODELS["prisms"], survey, FIELD, demagnetization="full")
        matrix, weights = G @ np.eye(2), rng.uniform(1, 2, G.shape[0])
        assert misfit(G.toarray(), matrix) < 1e-9
        assert misfit(G.column_norms(weights), np.linalg.norm(weights[:, None] * matrix, axis=0)) < 1e-9


def test_refusals():
    with pytest.raises(ValueError, match="by susceptibility, not by density"):
        fg.sensitivity(MODELS["halo"], SURVEY, parameter="density", demagnetization="full")
    with pytest.raises(ValueError, match="all finite, or all endless along one strike"):
        fg.sensitivity(MODELS["halo"] + MODELS["section"][:1], SURVEY, FIELD, demagnetization="full")
    with pytest.raises(ValueError, match="resolution applies only"):
        fg.sensitivity(MODELS["halo"], SURVEY, FIELD, resolution=4)
