"""Reading a million stations: time, and memory beside the size of the file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import fastgeo as fg

from .harness import Row, benchmark, best_times, checked_error, in_new_process

_READ = """
before, begun = peak_mb(), time.perf_counter()
survey = fg.read_survey({path!r})
result = time.perf_counter() - begun, peak_mb() - before, [float(survey[name].sum()) for name in ("easting", "mag")]
"""


@benchmark
def million_rows() -> Iterator[Row]:
    values = np.random.default_rng(0).uniform((5e5, 7e6, 80, -500), (6e5, 8e6, 120, 500), (1_000_000, 4)).round(2)
    rows = [f"{k // 1000},{x},{y},{z},{mag}\n" for k, (x, y, z, mag) in enumerate(values.tolist())]
    text = "flight,x,y,z,mag\n" + "".join(rows)
    flown = "".join(f"Line {k}\n" + "".join(rows[k : k + 1000]) for k in range(0, len(rows), 1000))
    forms = {
        "CSV": text,
        "semicolons and decimal commas": text.replace(",", ";").replace(".", ","),
        "Geosoft XYZ": "/ flight x y z mag\n" + flown.replace(",", " "),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stations.txt"
        for name, content in forms.items():
            size = path.write_text(content) / 1e6
            seconds, growth, sums = min(in_new_process(_READ.format(path=str(path))) for _ in range(2))
            error = checked_error(np.divide(sums, values[:, [0, 3]].sum(axis=0)), [1, 1], 1e-9)
            yield Row(f"Reading 1,000,000 rows of 5 columns, {name}", seconds, "s", most=5, error=error)
            yield Row(f"Peak memory for that, over the file's {size:.0f} MB", growth / size, "times", most=12)


@benchmark
def against_pandas() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    values = rng.uniform((5e5, 7e6, 80, -500), (6e5, 8e6, 120, 500), (1_000_000, 4))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stations.csv"
        for name, own in (("2 decimals", values.round(2)), ("17 digits", values)):
            pd.DataFrame(own, columns=["x", "y", "z", "mag"]).assign(line=np.arange(len(own)) // 1000).to_csv(
                path, index=False
            )
            (seconds, peer), (survey, _) = best_times(lambda: fg.read_survey(path), lambda: pd.read_csv(path))
            error = checked_error([survey[name] for name in ("easting", "northing", "upward", "mag")], own.T, 0)
            yield Row(
                f"Reading a clean CSV of 1,000,000 rows, {name}, over pandas' default",
                seconds / peer,
                "times",
                None,
                6,
                seconds,
                peer,
                error,
            )
