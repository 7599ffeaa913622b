"""Random geology: against the FFTs that a model needs, against NumPy, and streamed."""

import tempfile
from collections.abc import Iterator

import numpy as np
import scipy.fft

import fastgeo as fg
from fastgeo import geology
from fastgeo.kernels.threads import thread_count

from .harness import Row, benchmark, best_times, in_new_process, timed

FIELD = fg.InducingField(50_000, 60, 20)
NODDYVERSE = 3600 / 15  # models per hour and core: a million in about a week on 20 (Jessell et al. 2022)


def cube(cells: int) -> tuple[geology.RandomGeology, object]:
    edges, half = np.linspace(0, 4000, cells + 1), 2000 / cells
    return geology.RandomGeology(edges, edges, edges - 4000), fg.grid(
        (half, 4000 - half) * 2, shape=(cells, cells), upward=100
    )


@benchmark
def noddyverse() -> Iterator[Row]:
    """A model includes its padding and labels. The spectra, which all models share, are made beforehand."""
    models, layers = (
        fg.synthetic.ensemble(*cube(200), FIELD, size=8, seed=1, chunks={"realization": 8}),
        np.ones((8, 200, 200)),
    )

    def transforms() -> None:
        for _ in range(8 * 400 // len(layers)):
            scipy.fft.rfft2(layers, (400, 400), workers=thread_count())

    (ours, floor), _ = best_times(lambda: models.compute(scheduler="synchronous"), transforms)
    yield Row(
        "A 200³ model with both maps, over its 400 padded 2-D FFTs", ours / floor, "times", None, 2, ours / 8, floor / 8
    )
    yield Row(f"Models per hour, where Noddyverse made {NODDYVERSE:.0f} on each core", 8 * 3600 / ours, "")


def _in_numpy(history: geology.History, centers: np.ndarray) -> np.ndarray:
    """A level at a time, which stays in the cache, and with coordinates only as plane distances need them."""
    beds, tilt, fold, fault, dyke, plug = history.events

    def axes(event: object) -> np.ndarray:
        return fg.orientation(event.strike, event.dip).as_matrix().T

    turn = fg.orientation(tilt.strike, tilt.dip).as_matrix()[:, 2]
    bottoms = -(beds.top - np.cumsum(beds.thicknesses)[:-1])
    (across_dyke, across_fault, across_fold), rocks = (
        (axes(each)[2] for each in (dyke, fault, fold)),
        np.empty((len(centers),) * 3, np.uint8),
    )
    slip, lift = -fault.slip * axes(fault)[1], fold.amplitude * axes(fold)[1]
    x, y = centers[None, :], centers[:, None]

    def distance(normal: np.ndarray, point: tuple, z: float) -> np.ndarray:
        return normal[0] * (x - point[0]) + (normal[1] * (y - point[1]) + normal[2] * (z - point[2]))

    for level, z in zip(rocks, centers - 4000, strict=True):
        moved = distance(across_fault, fault.point, z) > 0
        wave = np.cos(
            (distance(across_fold, fold.point, z) - moved * (slip @ across_fold)) * (2 * np.pi / fold.wavelength)
        )
        height = distance(turn, tilt.point, z) + tilt.point[2] - moved * (slip @ turn) - wave * (lift @ turn)
        level[:] = np.searchsorted(bottoms, -height)
        level[abs(distance(across_dyke, dyke.point, z)) < dyke.thickness / 2] = len(beds.rocks)
        squares = [((v - c) / a) ** 2 for v, c, a in zip((x, y, z), plug.center, plug.semiaxes, strict=True)]
        level[squares[0] + (squares[1] + squares[2]) <= 1] = len(beds.rocks) + 1
    return rocks


@benchmark
def lithology() -> Iterator[Row]:
    rocks, middle = [geology.Rock(name) for name in "abcdefg"], (2000, 2000, -2000)
    history = geology.History(
        [
            geology.Strata(-500, [400, 700, 300, 900, 500], rocks[:5]),
            geology.Tilt(middle, 30, 25),
            geology.Fold(middle, 100, 3000, 600, dip=80),
            geology.Fault(middle, 200, 60, 700),
            geology.Dyke((1500, 2000, -1000), 310, 75, 200, rocks[5]),
            geology.Plug((2500, 1000, -900), (700, 500, 1200), rocks[6]),
        ]
    )
    centers = np.arange(10.0, 4000, 20)
    cells = fg.grid((10, 3990) * 2, spacing=20, upward=centers - 4000)
    (ours, theirs), results = best_times(lambda: history.lithology(cells).values, lambda: _in_numpy(history, centers))
    if (differing := np.not_equal(*results).mean()) > 1e-6:
        raise AssertionError(f"{differing:.1e} of the cells differ")
    yield Row(
        "The lithology of six events in 200³ cells, against NumPy",
        theirs / ours,
        "times",
        10,
        None,
        ours,
        theirs,
        differing,
    )


_STREAMED = """
from benchmarks.histories import FIELD, cube
start = time.perf_counter()
models = fg.synthetic.ensemble(*cube(32), FIELD, size=100_000, seed=1, dtype="float32", chunks="auto")
fg.save(models, {path!r}, compression=1)
seconds, peak = time.perf_counter() - start, peak_mb()
import xarray as xr
store, start = xr.open_zarr({path!r}, chunks=None), time.perf_counter()
for k in np.random.default_rng(0).integers(100_000, size=200):
    store.lithology.variable[k].values, store.tfa.variable[k].values, store.g_z.variable[k].values
result = seconds, peak, (time.perf_counter() - start) / 200
"""


@benchmark
def opening() -> Iterator[Row]:
    for cells in (32, 200):
        seconds, _ = timed(lambda: fg.synthetic.ensemble(*cube(cells), FIELD, size=10**6, seed=1, chunks="auto"))  # noqa: B023
        yield Row(f"Opening a lazy million models of {cells}³ cells", seconds, "s", None, 10)


@benchmark
def streamed() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak, reading = in_new_process(_STREAMED.format(path=f"{folder}/models.zarr"))
    yield Row("100,000 models of 32³ cells streamed to Zarr, peak memory", peak, "MB", None, 1000, seconds)
    yield Row("Reading one of them, with its maps", 1000 * reading, "ms")
