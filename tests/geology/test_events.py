"""Each event against its geometry."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import fastgeo as fg
from fastgeo.geology import Dyke, Fault, Fold, History, Plug, Rock, Strata, Tilt, Unconformity

A, B, C, D = (Rock(name) for name in "abcd")
TWO, MARKER, ORIGIN = Strata(100, [100, 1], [A, B]), Strata(50, [100], [A, B, A]), (0, 0, 0)
FIELD = fg.InducingField(50_000, 60, 20)


def at(history, *points):
    return history.lithology(tuple(np.transpose(points).astype(float))).values.tolist()


def contact(history, east, north=0.0, span=3000):
    """The height below which the second rock lies, by bisection."""
    east, north = np.broadcast_arrays(np.atleast_1d(east), north)
    low, high = np.full(len(east), -span, float), np.full(len(east), span, float)
    for _ in range(50):
        below = history.lithology((east, north, middle := (low + high) / 2)).values == 1
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def test_strata_in_each_form():
    hole = [(0, 0, z) for z in (999, -5, -15, -25, -35, -999)]
    for thicknesses in ([10, 20, 7], [10, 20]):
        assert at(History([Strata(0, thicknesses, [A, B, C])]), *hole) == [0, 0, 1, 1, 2, 2]
    assert at(History([Strata(0, [20], [A, B, C])]), *hole) == [0, 1, 1, 2, 2, 2]
    assert History([MARKER]).rocks == (A, B)


def test_a_tilt_dips_to_the_right_and_keeps_true_thickness():
    np.testing.assert_allclose(
        contact(History([TWO, Tilt(ORIGIN, 0, 30)]), [0, 300], [50, -900]), [0, -300 / 3**0.5], atol=1e-6
    )
    normal = fg.orientation(70, 40).apply([0, 0, 1])
    assert at(History([MARKER, Tilt(ORIGIN, 70, 40)]), *np.outer([-50.01, -49.99, 49.99, 50.01], normal)) == [
        0,
        1,
        1,
        0,
    ]


def test_a_fold_has_its_wavelength_amplitude_lean_and_plunge():
    x = np.linspace(-2000, 2000, 41)
    np.testing.assert_allclose(
        contact(History([TWO, Fold((100, 0, 0), 0, 1300, 200)]), x),
        200 * np.cos(2 * np.pi * (x - 100) / 1300),
        atol=1e-6,
    )
    # A crest moves up its axial plane, which dips east.
    leaning = History([TWO, Fold(ORIGIN, 0, 4000, 200, dip=60)])
    heights = contact(leaning, [-101, -100, -99])
    assert heights.argmax() == 1
    assert heights[1] == pytest.approx(100 * 3**0.5)
    for dip in (90, 70):
        plunging, (strike, down, _) = (
            History([TWO, Fold(ORIGIN, 0, 4000, 200, dip, 20)]),
            fg.orientation(0, dip).as_matrix().T * [[1], [-1], [1]],
        )
        sin = np.sin(np.radians(20)) / np.sin(np.radians(dip))
        hinge = np.sqrt(1 - sin**2) * strike + sin * down
        crest = np.outer([0, 700], hinge) - 200 * (np.sqrt(1 - sin**2) * down - sin * strike)
        assert np.degrees(np.arcsin(-hinge[2])) == pytest.approx(20)
        np.testing.assert_allclose(contact(plunging, *crest.T[:2]), crest[:, 2], atol=1e-6)


def test_a_fault_has_its_throw_and_heave():
    history = History([TWO, Fault(ORIGIN, 0, 30, 200)])
    throw, heave = 100, 100 * 3**0.5
    np.testing.assert_allclose(
        contact(history, [-500, -1, heave / 2, heave + 1, 900]), [0, 0, -throw / 2, -throw, -throw], atol=1e-6
    )
    assert contact(History([TWO, Fault(ORIGIN, 0, 30, 200, rake=-90)]), 900) == pytest.approx(throw)
    assert contact(History([TWO, Fault(ORIGIN, 0, 150, 200)]), [-900, 900]) == pytest.approx([-throw, 0], abs=1e-6)
    np.testing.assert_allclose(
        contact(History([TWO, Fault(ORIGIN, 0, 90, 80, width=40)]), [-30, -10, 10, 30]), [0, -20, -60, -80], atol=1e-6
    )
    sideways = History([TWO, Dyke(ORIGIN, 90, 90, 2, C), Fault(ORIGIN, 0, 90, 300, rake=0)])
    assert at(sideways, (-9, 0, 9), (9, 0, 9), (9, 300, 9)) == [2, 0, 2]


@pytest.mark.parametrize(
    "event",
    [
        Fold((9, 0, 0), 30, 300, 90, 70, 25),
        Fault(ORIGIN, 50, 60, 120, 40),
        Fault(ORIGIN, 50, 60, 120, 40, 90),
        Tilt((50, 0, 0), 10, 70),
    ],
)
def test_volume_is_kept(event):
    cells = fg.grid((-300, 300) * 2, spacing=4, upward=np.arange(-300, 301, 4))
    rocks = History([Strata(0, [1], [A]), Plug(ORIGIN, (120, 90, 70), B), event]).lithology(cells)
    assert 64 * int(rocks.sum()) == pytest.approx(4 / 3 * np.pi * 120 * 90 * 70, rel=2e-3)


@pytest.mark.parametrize(
    ("shape", "volume"), [("ellipsoid", 2 / 3), ("cylinder", 1), ("cone", 1 / 3), ("paraboloid", 1 / 2)]
)
def test_the_upper_half_of_each_plug(shape, volume):
    cells = fg.grid((1, 199, -99, 99), spacing=2, upward=np.arange(-99, 100, 2))
    plug = Plug(ORIGIN, (90, 60, 150), B, Rotation.from_euler("y", 90, degrees=True), shape)
    assert 8 * int(History([Strata(0, [1], [A]), plug]).lithology(cells).sum()) == pytest.approx(
        volume * np.pi * 90 * 60 * 150, rel=5e-3
    )


def test_younger_events_cut_older_ones():
    dyke, cover = Dyke(ORIGIN, 0, 90, 20, C), Unconformity((0, 0, 50), 0, 0, [30, 5], [D, B])
    hole = [(0, 0, z) for z in (40, 60, 90, 900)]
    for events, names in (([dyke, cover], "cdbb"), ([cover, dyke], "cccc")):
        history = History([TWO, *events])
        assert "".join(history.rocks[k].name for k in at(history, *hole)) == names
    thrust = Fault(ORIGIN, 0, 0, 100)
    assert at(History([TWO, dyke, thrust]), (0, 0, 9), (100, 0, 9)) == [0, 2]
    assert at(History([TWO, thrust, dyke]), (0, 0, 9), (100, 0, 9)) == [2, 0]


def remanence(events, point):
    edges = (np.array([-1e-3, 1e-3]) + each for each in point)
    return History(events).voxels(*edges).remanence.ravel()


def test_remanence_turns_with_what_came_after_it():
    vector = np.array([1.0, 2, 3])
    lava, tilt, turn = Rock("lava", remanence=vector), Tilt(ORIGIN, 0, 30), Rotation.from_euler("y", 30, degrees=True)
    beds = Strata(0, [1], [lava])
    np.testing.assert_allclose(remanence([beds, tilt, Fault(ORIGIN, 9, 60, 90)], (50, 0, 0)), turn.apply(vector))
    both = Rotation.from_euler("x", 50, degrees=True) * turn
    np.testing.assert_allclose(remanence([beds, tilt, Tilt(ORIGIN, 90, 50)], ORIGIN), both.apply(vector))
    np.testing.assert_allclose(remanence([TWO, tilt, Dyke(ORIGIN, 0, 90, 9, lava)], ORIGIN), vector)
    # One that was normal to the beds stays so.
    upright, fold = Rock("upright", remanence=(0, 0, 1)), Fold(ORIGIN, 25, 2000, 150, 70, 15)
    for east in (-700, 100, 400):
        heights = contact(History([TWO, fold]), east + np.array([0, 1e-3, 0]), [0, 0, 1e-3])
        normal = np.r_[(heights[0] - heights[1:]) / 1e-3, 1]
        found = remanence([Strata(0, [1], [upright]), fold], (east, 0, heights[0]))
        np.testing.assert_allclose(found, normal / np.linalg.norm(normal), atol=1e-5)


@pytest.mark.parametrize("body", ["slab", "dyke"])
def test_cells_converge_to_polygons(body):
    nothing, rock, shift = Rock("host"), Rock("basalt", 300, 0.01), 100 / np.tan(np.radians(60))
    if body == "slab":
        events = [
            Strata(-100, [100], [nothing, rock, nothing]),
            Fault((0, 0, -100), 0, 60, 130 / np.sin(np.radians(60))),
        ]
        rings = [
            [(-400, -100), (0, -100), (shift, -200), (-400, -200)],
            [(1.3 * shift, -230), (400, -230), (400, -330), (2.3 * shift, -330)],
        ]
    else:
        events, half = [Strata(0, [1], [nothing]), Dyke(ORIGIN, 0, 60, 13, rock)], 6.5 / np.sin(np.radians(60))
        rings = [[(-half, 0), (half, 0), (4 * shift + half, -400), (4 * shift - half, -400)]]
    polygons, line = (
        [fg.Polygon(ring, strike_extent=(-500, 500), density=300, susceptibility=0.01) for ring in rings],
        (np.linspace(-300, 300, 13), 0, 60),
    )

    def error(count, samples):
        model = History(events).voxels(
            np.linspace(-400, 400, 2 * count + 1), [-500, 500], np.linspace(-400, 0, count + 1), samples=samples
        )
        pairs = (
            (call(each, line, *given)[name] for each in (model, polygons))
            for call, given, name in ((fg.gravity, (), "g_z"), (fg.magnetic, (FIELD,), "tfa"))
        )
        return max(float(abs(ours - exact).max() / abs(exact).max()) for ours, exact in pairs)

    assert error(400, 1) < 5e-3 < error(16, 1)
    assert error(16, 8) < error(16, 1) / 2


def test_ground_systems_and_missing_stations():
    history = History([Strata(0, [10, 1], [Rock("sand", 2000), Rock("basalt", 2900, 0.02)])])
    ground = fg.grid((0, 40, 0, 20), upward=np.array([[-20.0, 20]] * 2), crs="EPSG:32631").upward[::-1]
    model = history.voxels([0, 10, 30, 40], [0, 20], [-20, -12, -8, 8], ground, samples=2)
    np.testing.assert_array_equal(model.density[:, 0], [[2900] * 3, [np.nan, 2450, 2450], [np.nan, 2000, 2000]])
    assert model.susceptibility[1, 0, 1] == 0.01
    assert "31N" in model.crs
    with pytest.raises(ValueError, match="no height at 3 of the 3 columns"):
        history.voxels([0, 10, 30, 40], [0, 20], [-20, 0], ground.where(ground < 0))
    section = history.lithology(xr.Dataset(coords={"easting": ("x", [0, np.nan]), "northing": 0, "upward": [-20, 0]}))
    assert section.values.tolist() == [[1, 255], [0, 255]]
    assert section.flag_meanings == "sand basalt"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: History([]), "is empty"),
        (lambda: History([Tilt(ORIGIN, 0, 9)]), "starts with a Tilt"),
        (lambda: History([TWO, TWO]), "Unconformity"),
        (lambda: History(None), "each event"),
        (lambda: fg.gravity(History([TWO]), ORIGIN), "voxels"),
        (lambda: History([TWO, "fault"]), "each event"),
        (lambda: Strata(0, [1, 2, 3], [A, B]), "2 rocks and 3 thicknesses"),
        (lambda: Unconformity(ORIGIN, 0, 0, [1], [A, B, C]), "3 rocks and 1 thicknesses"),
        (lambda: Strata(0, [1, -2], [A, B]), "thicknesses must be positive"),
        (lambda: Strata(0, [1], ["shale"]), "must be a Rock"),
        (lambda: History([Strata(0, [1] * 300, [Rock(str(k)) for k in range(300)])]), "300 rocks.*uint8"),
        (lambda: History([TWO, Dyke(ORIGIN, 0, 9, 1, Rock("a", 9))]), "both named 'a'"),
        (lambda: Fault(ORIGIN, 0, 60, 9, width=-1), "width must be at least 0"),
        (lambda: Dyke(ORIGIN, 0, 60, -9, A), "thickness must be positive"),
        (lambda: Fold(ORIGIN, 0, 0, 9), "wavelength must be positive"),
        (lambda: Fold(ORIGIN, 0, 9, 9, dip=30, plunge=40), "plunge must be at most"),
        (lambda: Plug(ORIGIN, (1, -1, 1), A), "semiaxes must be positive"),
        (lambda: Plug(ORIGIN, (1, 1, 1), A, shape="cube"), "cube"),
        (lambda: History([TWO]).voxels([0, 1], [0, 1], [0, 1]), "none of the rocks"),
        (lambda: History([Strata(0, [1], [Rock("a", 9)])]).voxels([0, 1], [0, 1], [0, 1], -5), "above the ground"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
