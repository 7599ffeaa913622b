"""Self-demagnetization, against magpylib-material-response and against itself at ten times the size."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

import fastgeo as fg

from .harness import Row, benchmark, best_times, checked_error, in_new_process

FIELD = fg.InducingField(50_000, 60, 20)
B = ["b_e", "b_n", "b_u"]


@benchmark
def cube() -> Iterator[Row]:
    """The peer gets the fewest even cells that reach 0.5%, which its FFT makes its fastest way."""
    import magpylib
    from magpylib_material_response.demag import apply_demag
    from magpylib_material_response.meshing import mesh_Cuboid

    body, survey = fg.Prism((-5, 5, -5, 5, -15, -5), susceptibility=10), fg.grid((-20, 20, -20, 20), spacing=2)
    points = np.stack(np.broadcast_arrays(survey.easting.values, survey.northing.values[:, None], 0), axis=-1)

    def ours(tolerance: float | None = None) -> np.ndarray:
        result = fg.magnetic(body, survey, FIELD, components=B, demagnetization="full", tolerance=tolerance)
        return result.to_dataarray().values

    def peer(count: int, interaction: str) -> np.ndarray:
        whole = magpylib.magnet.Cuboid(polarization=(0, 0, 0), dimension=(10, 10, 10), position=(0, 0, -10))
        cells = mesh_Cuboid(whole, (count,) * 3)
        cells.H_ext = FIELD.b * 1e-9
        apply_demag(cells, 10, inplace=True, interaction=interaction)
        return np.moveaxis(cells.getB(points), -1, 0) * 1e9

    exact = ours(1e-4)
    settings = [
        next((count, way) for count in range(12, 24) if checked_error(peer(count, way), exact, 1) <= 5e-3)
        for way in ("point", "newell")
    ]
    (seconds, *theirs), results = best_times(ours, *(lambda each=each: peer(*each) for each in settings))
    name = f"A cube of 10 SI to 0.5%, against magpylib-material-response ({settings[np.argmin(theirs)][0]}³ cells)"
    yield Row(
        name, min(theirs) / seconds, "times", 20, None, seconds, min(theirs), checked_error(results[0], exact, 5e-3)
    )


def scattered_ellipsoids(count: int, spacing: float) -> tuple[fg.Ellipsoid, object]:
    """Of 1 to 2 m, on a shaken lattice, under a survey."""
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(count / 2)))
    centers = spacing * (np.argwhere(np.ones((side, side, 2)))[:count] + rng.uniform(-0.1, 0.1, (count, 3)))
    bodies = fg.Ellipsoid(
        centers, rng.uniform(1, 2, (count, 3)), Rotation.random(count, random_state=0), susceptibility=5
    )
    return bodies, fg.grid((0, spacing * side) * 2, shape=(20, 20), upward=spacing + 10)


@benchmark
def ellipsoids() -> Iterator[Row]:
    for spacing in (12, 5):
        cases = [scattered_ellipsoids(count, spacing) for count in (20, 200)]
        calls = (lambda case=case: fg.magnetic(*case, FIELD, demagnetization="full") for case in cases)
        (small, large), results = best_times(*calls, rounds=2)
        name = f"Cost of 200 interacting ellipsoids, {spacing} m apart, over 20"
        yield Row(name, large / small, "times", None, 15, large, None, results[1].demagnetization_error)


_VOXELS = """
def solved(count):
    widths = [10 + 5 * np.sin(np.arange(count) / 7 + axis) for axis in range(3)]
    east, north, up = (np.r_[0, np.cumsum(each)] for each in widths)
    values = np.random.default_rng(0).uniform(1.8, 2.2, (count,) * 3)
    survey = fg.grid((0, east[-1], 0, north[-1]), shape=(100, 100), upward=up[-1] + 50)
    model, field = fg.VoxelModel(east, north, up, susceptibility=values), fg.InducingField(50_000, 60, 20)
    return fg.magnetic(model, survey, field, demagnetization="full")
start = time.perf_counter()
attrs = solved(100).attrs
result = time.perf_counter() - start, peak_mb(), attrs["demagnetization_error"]
"""


@benchmark
def voxels() -> Iterator[Row]:
    seconds, megabytes, error = in_new_process(_VOXELS)
    yield Row(
        "A million uneven voxels of 2 SI, 10,000 stations, peak memory", megabytes, "MB", seconds=seconds, error=error
    )
