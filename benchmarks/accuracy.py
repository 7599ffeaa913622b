"""The accuracy tables of the manual. Run ``python -m benchmarks.accuracy``; it needs the ``test`` extra."""

import sys
from pathlib import Path

import numpy as np

import fastgeo as fg

BANDS = {"inside to 2": (0.05, 2), "2 to 30": (2, 30), "30 to 1,000": (30, 1e3), "1,000 to 1e6": (1e3, 1e6)}


def by_distance() -> None:
    from examples import MATERIALS, SOURCES, around, box_mesh
    from reference import worst_error

    cases = {name: (SOURCES[name], 20) for name in ("sphere", "cylinder", "rod", "sheet", "ellipsoid", "polygon")}
    cases["horizontal cylinder"] = cases.pop("cylinder")
    for width, length in ((1, 1), (1, 1000), (1000, 1)):
        cases[f"cylinder {width}:{length}"] = fg.Cylinder((0, 0, 0), width / 2, length, **MATERIALS), max(width, length)
    for widths in ((1, 1, 1), (10, 10, 1), (10, 1, 1), (1000, 1000, 1), (1000, 1, 1)):
        bounds, sides = np.repeat(widths, 2) * ([-0.5, 0.5] * 3), ":".join(map(str, widths))
        cases[f"prism {sides}"] = fg.Prism(bounds, **MATERIALS), widths[0]
        cases[f"polyhedron {sides}"] = fg.Polyhedron(*box_mesh(bounds), **MATERIALS), widths[0]
    print(f"| Body | {' | '.join(BANDS)} |\n{'|---' * 5}|")
    for name, (body, size) in sorted(cases.items(), key=lambda case: case[0].split()[0]):
        errors = (
            worst_error(body, around(np.random.default_rng(0), size * np.geomspace(*band, 24)))
            for band in BANDS.values()
        )
        print(f"| {name} | {' | '.join(f'{error:.0e}' for error in errors)} |", flush=True)


def by_susceptibility() -> None:
    """The error of "full" at its default settings, and in brackets its own estimate."""
    import permeable
    from permeable import closed, full, misfit

    points = np.c_[np.linspace(-4, 4, 17), np.full(17, 0.3), np.full(17, 2.6)]
    line, origin, h = tuple(points.T), (0, 0, 0), permeable.FIELD.h
    magnet = fg.Dipole((0.63, 0, 0.84), (1, 2, -1))

    def spheres(k: float) -> tuple:
        result = full(fg.Sphere([(0, 0, 1), (0, 0, -1.02)], 1, susceptibility=k), line)
        return result, permeable.two_spheres((1, -1.02), (1, 1), (k, k), h, points), 0

    def cylinders(k: float) -> tuple:
        result = full(fg.HorizontalCylinder([(-1, 0, 0), (0.51, 0, 0)], [1, 0.5], susceptibility=k), line)
        return result, permeable.two_cylinders((-1, 0.51), (1, 0.5), (k, k), h, points), 0

    def dipole(k: float) -> tuple:
        result = full([magnet, fg.Sphere(origin, 1, susceptibility=k)], line, None)
        return (
            result,
            permeable.sphere_beside_dipole(1, k, magnet.position, magnet.moment, points),
            closed(magnet, line),
        )

    def box(height: float, k: float) -> tuple:
        body = fg.Prism((-1, 1, -1, 1, -height, height), susceptibility=k)
        return full(body, line), full(body, line, resolution=24, tolerance=5e-4), 0

    cases = {
        "Two spheres, 2% of a radius apart": spheres,
        "Two endless cylinders, 1% apart": cylinders,
        "A dipole 5% from a sphere": dipole,
        "A cube, against a finer mesh": lambda k: box(1, k),
        "A 100:1 plate, against a finer mesh": lambda k: box(0.01, k),
    }
    values = -0.9, 1, 100, 1e6
    print(f"\n| SI | {' | '.join(f'{k:g}' for k in values)} |\n{'|---' * 5}|")
    for name, case in cases.items():
        cells = (
            f"{misfit(result.to_dataarray().values - fixed, exact):.2%} ({result.demagnetization_error:.2%})"
            for result, exact, fixed in map(case, values)
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    by_distance()
    by_susceptibility()
