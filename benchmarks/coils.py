"""Loops over viscous ground, against SimPEG's simulation of viscous remanent magnetization."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import fastgeo as fg

from .harness import Row, benchmark, best_times, checked_error, timed, versus

EDGES, LEVELS = np.linspace(-64, 64, 65), np.linspace(-32, 0, 17)
CHANGE = 0.005 * np.random.default_rng(0).lognormal(0, 0.5, (16, 64, 64))
TIMES = np.geomspace(1e-5, 1e-2, 30)
SURVEY = fg.grid((-49, 49, -49, 49), spacing=2, upward=1)
PLACES = np.stack(np.broadcast_arrays(SURVEY.easting.values, SURVEY.northing.values[:, None], 1.0), -1).reshape(-1, 3)
SQUARE = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0)])


def ours(loop: np.ndarray, moving: bool, tolerance: float, survey: Any = SURVEY, tau1: Any = 1e-8) -> np.ndarray:
    model = fg.VoxelModel(EDGES, EDGES, LEVELS, susceptibility=fg.LogUniform(CHANGE, 0, tau1, 10))
    options = {"moving": moving, "components": "b_u", "time": TIMES, "tolerance": tolerance}
    return fg.secondary_field(model, survey, fg.Loop(loop), **options).b_u_rate.values.reshape(len(TIMES), -1)


def simpeg(loops: list[np.ndarray], places: list[np.ndarray], **refinement: Any) -> np.ndarray:
    """Its matrices times one decay. Its `fields` finds the decay for each transmitter, and in 0.25 mixes them up."""
    import discretize
    from simpeg.electromagnetics import viscous_remanent_magnetization as vrm

    mesh, values = discretize.TensorMesh([np.diff(EDGES)] * 2 + [np.diff(LEVELS)], "CCN"), CHANGE.ravel()
    receivers = [[vrm.receivers.Point(each, times=TIMES, field_type="dbdt", orientation="z")] for each in places]
    step, soil = (
        vrm.waveforms.StepOff(),
        {"chi0": values, "dchi": values, "tau1": 0 * values + 1e-8, "tau2": 0 * values + 10},
    )
    survey = vrm.Survey([vrm.sources.LineCurrent(*each, 1.0, step) for each in zip(receivers, loops, strict=True)])
    with contextlib.redirect_stdout(io.StringIO()):
        matrices = vrm.Simulation3DLogUniform(mesh, survey=survey, **soil, **refinement).A
    decay = step.getLogUniformDecay("dbdt", TIMES, *np.array([[1], [1], [1e-8], [10]]))
    return 1e9 * np.outer(decay, np.vstack(matrices) @ values)


def against_simpeg(name: str, loop: np.ndarray, moving: bool, least: float) -> Iterator[Row]:
    """SimPEG is timed on some of the stations, with and without refining. It is the less accurate either way."""
    some = np.arange(0, len(PLACES), 13 if moving else 3)
    exact = ours(loop, moving, 1e-7, fg.points(*PLACES[some].T))
    (seconds,), (result,) = best_times(lambda: ours(loop, moving, 1e-4))
    error = checked_error(result[:, some], exact, 1e-4)
    loops = [loop + place for place in PLACES[some]] if moving else [1.0 * loop]
    places = list(PLACES[some, None]) if moving else [PLACES[some]]
    for words, refinement in (("unrefined", {"refinement_factor": 0}), ("refined as by default", {})):
        spent, theirs = timed(lambda refinement=refinement: simpeg(loops, places, **refinement))
        spent *= len(PLACES) / len(some)
        label = f"{name}, against SimPEG {words} (whose error is {checked_error(theirs, exact, 0.5):.0%})"
        yield Row(label, spent / seconds, "times", least, None, seconds, spent, error)


@benchmark
def moving_loop() -> Iterator[Row]:
    yield from against_simpeg("A moving 10 m loop", 5 * SQUARE, True, 200)


@benchmark
def fixed_loop() -> Iterator[Row]:
    yield from against_simpeg("A fixed 80 m loop", 40 * SQUARE + [0, 0, 1], False, 20)


@benchmark
def without_a_peer() -> Iterator[Row]:
    draped = SURVEY.assign_coords(upward=1.5 + 0.5 * np.sin(SURVEY.easting / 9) * np.cos(SURVEY.northing / 7))
    tau1 = 10 ** np.random.default_rng(1).uniform(-8, -4, CHANGE.shape)
    axis = np.arange(1000.0)
    top = xr.DataArray(3 * np.sin(axis / 40) * np.cos(axis[:, None] / 30), {"northing": axis, "easting": axis})
    soil = fg.Layer(top, top - 1, susceptibility=fg.LogUniform(0.005, 0, 1e-8, 10))
    swept = top[100:900:8, 100:900:8]
    sweep = fg.points(
        *(each.values.ravel() for each in xr.broadcast(swept.northing, swept.easting)[::-1]), swept.values.ravel() + 0.3
    )
    cases = {
        "The moving loop, draped": lambda: ours(5 * SQUARE, True, 1e-4, draped),
        "The moving loop, with a spectrum for each cell": lambda: ours(5 * SQUARE, True, 1e-4, tau1=tau1),
        "The fixed loop, with a spectrum for each cell": lambda: ours(40 * SQUARE + [0, 0, 1], False, 1e-4, tau1=tau1),
        "A metal detector at 10,000 stations over a million columns": lambda: fg.secondary_field(
            soil, sweep, fg.CircularLoop((0, 0, 0), 0.1), moving=True, time=TIMES
        ),
    }
    for name, call in cases.items():
        yield Row(name, best_times(call, rounds=1)[0][0], "s")


@benchmark
def loops() -> Iterator[Row]:
    import magpylib

    survey = fg.grid((-200, 200, -200, 200), shape=(500, 500), upward=3)
    points = np.stack(np.broadcast_arrays(survey.easting.values, survey.northing.values[:, None], 3.0), axis=-1)
    pairs = {
        "square": (fg.Loop(50 * SQUARE), magpylib.current.Polyline(current=1, vertices=50 * SQUARE)),
        "circular": (fg.CircularLoop((0, 0, 0), 50), magpylib.current.Circle(current=1, diameter=100)),
    }
    for name, (own, theirs) in pairs.items():
        yield versus(
            f"A {name} loop at 250,000 stations, against Magpylib",
            lambda own=own: fg.magnetic(own, survey),
            lambda theirs=theirs: np.moveaxis(theirs.getB(points), -1, 0) * 1e9,
            None,
        )
