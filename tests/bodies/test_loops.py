import numpy as np
import pytest
from coils import FIELD, GRADIENTS, NANOTESLA, of_circle, of_polygon, stacked
from examples import TILT, around, moved

import fastgeo as fg

SKEW = np.array([(-7.3, -5.1, 0.4), (9.2, -6.7, -1.3), (1.1, 0.3, 2.2), (6.9, 8.4, 0.1), (-8.8, 4.6, -0.9)])
SQUARE = np.array([(0, 0, 0), (100, 0, 0), (100, 100, 0), (0, 100, 0)], float)
LOOPS = {"polygon": fg.Loop(SKEW, 2.5), "circle": fg.CircularLoop((1, 2, -3), 7, 2.5, TILT)}
each_loop = pytest.mark.parametrize("loop", LOOPS.values(), ids=LOOPS)


def fields(loop, stations, names=FIELD + GRADIENTS, **options):
    return stacked(fg.magnetic(loop, fg.points(*np.transpose(stations)), components=names, **options), names).T


def assert_agree(found, expected, limit=1e-12):
    for part in (slice(3), slice(3, 9)):
        errors = abs(found - expected)[:, part].max(axis=1) / abs(expected)[:, part].max(axis=1)
        assert errors.max() < limit, errors


def test_a_polygon_agrees_with_quadrature_from_beside_its_wire_to_far_away():
    rng = np.random.default_rng(0)
    stations = np.r_[
        SKEW[0] + 0.3 * (SKEW[1] - SKEW[0]) + around(rng, [1e-9, 1e-4]),
        SKEW[2] + around(rng, [1e-8]),
        [2 * SKEW[1] - SKEW[0]],  # in line with a side
        around(rng, [1, 20, 3000, 4000, 1e8]),
    ]
    assert_agree(fields(fg.Loop(SKEW), stations), np.array([of_polygon(SKEW, each) for each in stations]), 1e-11)


def test_a_circle_agrees_with_quadrature_from_beside_its_wire_to_far_away():
    center, rng = np.array([1.0, 2, -3]), np.random.default_rng(1)
    own = np.r_[
        [(0, 0, 0), (0, 0, 4), (1e-7, 0, 4), (1e-3, 2e-3, 4), (6.99, 0.2, 0.01), (30, 5, 0)],
        around(rng, [3, 9, 1e3, 1e8]),
    ]
    stations, axes = center + TILT.apply(own), TILT.as_matrix().T
    expected = np.array([of_circle(center, 7, axes, each) for each in stations])
    found = fields(fg.CircularLoop(center, 7, rotation=TILT), stations)
    assert_agree(found[1:], expected[1:], 1e-11)
    assert found[0] == pytest.approx(expected[0], rel=1e-14, abs=1e-12)  # it has no gradient at its centre
    beside = np.array([(7 + 1e-9, 0, 2e-9), (0, 7 - 1e-6, 0), (7, 0, -1e-11)])
    expected = np.array([of_circle(np.zeros(3), 7, np.eye(3), each) for each in beside])
    assert_agree(fields(fg.CircularLoop((0, 0, 0), 7), beside), expected)


@each_loop
def test_the_field_is_the_slope_of_the_potential(loop):
    stations, step = around(np.random.default_rng(2), [4, 9, 14, 60, 5000]), 1e-4
    slopes = [
        np.subtract(*(fields(loop, stations + sign * shift, ["magnetic_potential"])[:, 0] for sign in (1, -1)))
        for shift in step * np.eye(3)
    ]
    expected = fields(loop, stations, FIELD)
    errors = abs(-4 * np.pi * NANOTESLA * np.transpose(slopes) / (2 * step) - expected)
    assert (errors.max(axis=1) < 1e-6 * abs(expected).max(axis=1)).all()


def test_loops_in_one_object_add_up_and_may_repeat_a_vertex():
    stations = around(np.random.default_rng(3), [3, 12, 40])
    closed = np.r_[SQUARE, SQUARE[:1]]
    both = fields(fg.Loop([SKEW, closed], [2, -3]), stations)
    assert both == pytest.approx(2 * fields(fg.Loop(SKEW), stations) - 3 * fields(fg.Loop(SQUARE), stations), rel=1e-12)


@pytest.mark.parametrize(
    "make", [lambda at: fg.Loop(at[:, None] + SKEW / 5), lambda at: fg.CircularLoop(at, 2, 3, TILT)]
)
def test_the_tree_sums_many_loops(make):
    loops = make(np.random.default_rng(4).uniform([0, 0, -30], [400, 400, -5], (600, 3)))
    survey = fg.grid((0, 400, 0, 400), spacing=8)
    exact, fast = (
        stacked(fg.magnetic(loops, survey, **options)) for options in ({}, {"method": "multilevel", "tolerance": 1e-5})
    )
    assert abs(fast - exact).max() < 1e-5 * abs(exact).max()


@each_loop
def test_a_loop_keeps_its_field_on_a_curved_earth(loop):
    origin, stations = np.array([500_000, 4_000_000, 0]), around(np.random.default_rng(5), [12, 20, 50])
    survey = fg.points(*(origin + stations).T, crs="EPSG:32631")
    curved = stacked(fg.magnetic(moved(loop, origin), survey, earth="ellipsoid")).T
    flat = fields(loop, stations, FIELD)
    assert (abs(curved - flat).max(axis=1) < 5e-3 * abs(flat).max(axis=1)).all()  # the map's scale is 0.9996


@each_loop
def test_derivatives_by_current_and_place(loop):
    stations = around(np.random.default_rng(6), [14, 20, 50])
    names = ["current", "center"] + ["vertices"] * hasattr(loop, "vertices")
    slopes = fg.jacobian(loop, fg.points(*stations.T), parameters=names, component="b_u")
    assert slopes.current.values == pytest.approx(fields(loop, stations, ["b_u"])[:, 0] / 2.5)
    ahead, behind = (fields(moved(loop, (step, 0, 0)), stations, ["b_u"])[:, 0] for step in (1e-4, -1e-4))
    assert slopes.center.values[0] == pytest.approx((ahead - behind) / 2e-4, rel=1e-6)
    if "vertices" in names:
        assert slopes.vertices.sum("vertex").values == pytest.approx(slopes.center.values, rel=1e-6)
    with pytest.raises(ValueError, match="For its current, use jacobian"):
        fg.sensitivity(loop, fg.points(0, 0, 30), component="b_u", parameter="magnetization")


def test_iron_under_a_loop_is_magnetized_and_iron_through_it_is_refused():
    loop, survey = fg.CircularLoop((0, 0, 30), 200), fg.points(0, 0, 5)
    ball = fg.Sphere((0, 0, 0), 2, susceptibility=100)
    own = fg.magnetic([loop, ball], survey, demagnetization="full").b_u - fg.magnetic(loop, survey).b_u
    inducing = fg.magnetic(loop, fg.points(0, 0, 0)).b_u.item()
    assert own.item() == pytest.approx(inducing * 100 / 103 * 2 * (2 / 5) ** 3, rel=5e-3)
    with pytest.raises(ValueError, match="reaches the box that holds a CircularLoop"):
        fg.magnetic([loop, fg.Sphere((0, 0, 29), 2, susceptibility=100)], survey, demagnetization="full")


@pytest.mark.parametrize(
    ("loop", "station"),
    [(fg.Loop(SQUARE), (30, 0, 0)), (fg.Loop(SQUARE), (100, 100, 0)), (fg.CircularLoop((0, 0, 0), 5), (3, 4, 0))],
)
def test_a_station_on_the_wire_is_nan_with_a_warning(loop, station):
    with pytest.warns(RuntimeWarning, match="infinite at 1 station"):
        found = fields(loop, [station, (1, 1, 1)])
    assert np.isnan(found[0]).all() and np.isfinite(found[1]).all()


@pytest.mark.parametrize(
    ("vertices", "message"),
    [
        (SQUARE[:2], "at least three vertices, got 2"),
        (SQUARE[[0, 1, 0]], "lie on one line"),
        (np.outer([0, 1, 3], [0.1, 0.2, 0.3]) + 5e5, "lie on one line"),
        (SQUARE[:, :2], r"shape \(m, 3\)"),
    ],
)
def test_what_is_no_loop_is_refused(vertices, message):
    with pytest.raises(ValueError, match=message):
        fg.Loop(vertices)
