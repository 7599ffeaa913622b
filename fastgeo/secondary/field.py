"""The public call: check, plan, run, label."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..bodies import protocol
from ..bodies.base import Body, Sources, as_sources
from ..common import checks
from ..common.types import Chunks, Components, SurveyLike
from ..dispersion.spectra import TIME_DEPENDENCE
from ..fields.call import Call
from ..fields.components import MAGNETIC, Recipe
from ..fields.dispersive import is_dispersive
from ..fields.placement import Frame, frames, warn_if_buried
from ..fields.sweeps import Sweep
from ..surveys.stations import Stations, computed, span
from .ground import regions_of, shared_out
from .job import SecondaryJob, planned
from .responses import Readings, response_of
from .transmitter import Transmitter
from .waveform import Waveform, checked_waveform, described

_ASTRAY = 5e4  # m
_OFFERED = {
    name: replace(each, long_name="secondary " + each.long_name.replace("anomalous ", ""))
    for name, each in MAGNETIC.items()
    if name.startswith("b_") and not each.combine
}


def secondary_field(
    sources: Sources,
    survey: SurveyLike,
    transmitter: Sources,
    *,
    moving: bool = False,
    components: Components | None = None,
    frequency: ArrayLike | None = None,
    time: ArrayLike | None = None,
    waveform: Waveform | tuple[ArrayLike, ArrayLike] | None = None,
    tolerance: float = 1e-4,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The magnetic field of ground that a loop or dipole magnetizes. It is quasi-static, with **no eddy currents**.

    The result is linear in the susceptibility, so it is too large by about half of that, and warns above 0.1 SI. It
    leaves out the transmitter's own field, which `magnetic` gives. Parameters not listed here are those of `magnetic`.

    Parameters
    ----------
    sources
        Bodies, layers and voxel models. Only their susceptibility counts, which may be a relaxation model.
    survey
        Where the receiver is, on a flat Earth.
    transmitter
        A `Loop`, `CircularLoop` or `Dipole`, or several that act together.
    moving
        Whether it moves with the receiver. Its coordinates are then measured from each station.
    components
        In nT: ``b_e b_n b_u`` (the default). In nT/m: ``b_ee b_en b_eu b_nn b_nu b_uu``.
    frequency
        In Hz. The result is then ``NAME_real`` and ``NAME_imag``, for a current that varies as exp(+iωt).
    time
        In s after a long-standing current is switched off, or on the clock of a `waveform`. The result is then ``NAME``
        and ``NAME_rate``, per second. With neither `frequency` nor `time`, it is the static field.
    waveform
        A `Waveform`, or a tuple of its times and its currents.
    tolerance
        The error allowed, from 1e-10 to 1e-3, relative to the peak of the field, or of its gradient, over the survey at
        each time or frequency.

    Returns
    -------
    xarray.Dataset
        One or two variables per component, on any times or frequencies and the survey's dimensions.

    Examples
    --------
    >>> import fastgeo as fg
    >>> soil = fg.Prism((-150, 150, -150, 150, -300, 0), susceptibility=fg.LogUniform(0.01, 0.005, 1e-8, 10))
    >>> coil = fg.CircularLoop((0, 0, 0), radius=0.1, current=20)
    >>> result = fg.secondary_field(soil, fg.points(0, 0, 0.3), coil, moving=True, time=[1e-4, 1e-3])
    >>> result.b_u_rate.values.round(-1)
    array([[-670.],
           [ -70.]])
    """
    coil, recipe = (
        Transmitter.of(transmitter, moving),
        Recipe(_OFFERED, ["b_e", "b_n", "b_u"] if components is None else components),
    )
    sweep, readings, attrs = _readings(frequency, time, waveform)
    bodies = _susceptible(sources, viscous=time is not None)
    frame = _frame(bodies, survey, chunks)
    if shared := {*getattr(time, "dims", ()), *getattr(frequency, "dims", ())} & set(frame.survey.dims):
        raise ValueError(f"every station has the same times or frequencies, so those cannot lie along {shared.pop()!r}")
    call = Call(frame, recipe, sweep, "auto", checks.number("tolerance", tolerance), dtype, chunks)
    warn_if_buried(frame, magnetic=True)
    stations, tolerance = call.survey.stations, cast(float, call.plan.tolerance)
    box, sample = _outline(stations)
    _warn_if_astray(coil, box if stations.size else None)
    scene = np.vstack([box, coil.center + box * moving])
    regions = [each for body in bodies for each in regions_of(body, response_of(body, readings), scene, coil.moving)]
    wanted = SecondaryJob.channels_of(recipe) if regions else []
    passes = [planned(regions, coil, channels, sample, box, tolerance) for channels in wanted]
    job = SecondaryJob(recipe, call.dtype, sweep.suffixes if sweep else ("",), len(readings.instant), passes, tolerance)
    methods = {
        region.method(aim, call.plan.stations, tolerance) for each in passes for region, aim in shared_out(*each)
    } - {"direct"}
    attrs |= {
        "method": "+".join(sorted(methods)) or "direct",
        "transmitter": ", ".join(map(repr, as_sources(transmitter))),
        "transmitter_moves": int(moving),
        "tolerance": tolerance,
        "comment": "Quasi-static and linear in the susceptibility, without eddy currents",
    }
    return call.deliver(job, job.cost, bool(methods), progress, "Secondary magnetic field", attrs)


def _readings(frequency: Any, time: Any, waveform: Any) -> tuple[Sweep | None, Readings, dict[str, Any]]:
    if frequency is not None and time is not None:
        raise ValueError("give frequency or time, but not both")
    if time is None and waveform is not None:
        raise ValueError("a waveform needs time, for when the readings are taken")
    if frequency is not None:
        sweep = Sweep.of_frequency(frequency)
        return sweep, Readings.at_frequencies(sweep.values.ravel()), {"time_dependence": TIME_DEPENDENCE}
    if time is None:
        return None, Readings.static(), {}
    sweep, pulse = Sweep.of_time(time), None if waveform is None else checked_waveform(waveform)
    if pulse is None:
        checks.require("time", sweep.values, sweep.values > 0, "after the current is switched off at 0 s")
    return sweep, Readings.at_times(sweep.values.ravel(), pulse), described(pulse)


def _susceptible(sources: Sources, viscous: bool) -> list[Body]:
    given = [each for each in as_sources(sources) if isinstance(each, Body) and each.susceptibility is not None]
    if not given:
        raise ValueError("none of the sources was given a susceptibility, so there is no secondary field")
    if viscous and not any(map(is_dispersive, given)):
        raise ValueError(
            "no source has a relaxation model, such as LogUniform, as its susceptibility. Without eddy currents, "
            "nothing else has a field once the current is off"
        )
    if (strongest := max(map(protocol.strongest, given))) > 0.1:
        checks.warn(
            f"a source has a susceptibility of {strongest:g} SI, but secondary_field is linear in it, which "
            "overstates the field above 0.1: by 5% there, for a half-space"
        )
    return [cast(Body, body) for body, _ in protocol.combined([*given])]


def _frame(bodies: list[Body], survey: SurveyLike, chunks: Any) -> Frame:
    found, _ = frames([*bodies], survey, None, keep_lazy=True, lazily=chunks is not None)
    if len(found) > 1 or found[0].turn is not None:
        raise ValueError(
            "secondary_field needs the sources, the survey and the transmitter in one coordinate system: "
            "read the survey or the grids with the other's crs"
        )
    return found[0]


def _warn_if_astray(coil: Transmitter, box: np.ndarray | None) -> None:
    """Map coordinates where offsets were meant, or the reverse."""
    if box is None:
        return
    gap = np.linalg.norm(coil.center - coil.center.clip(*(0 * box if coil.moving else box)))
    if gap > _ASTRAY:
        checks.warn(
            f"the transmitter lies {gap / 1000:,.0f} km from the stations. Its coordinates are measured from each "
            "station if moving=True, and are those of the survey if not"
        )


def _outline(stations: Stations) -> tuple[np.ndarray, Stations]:
    """The box that holds the stations, shaped (2, 3), and some of them that are not missing."""
    if not stations.size:
        return np.zeros((2, 3)), Stations(tuple(np.zeros((3, 0))))
    points = stations.sample(4096).packed()
    points = points[:, np.isfinite(points).all(axis=0)]
    count = int(np.clip(stations.size // 100, 16, 256))
    box = np.array(computed(*map(span, stations.axes)), float).T
    return np.nan_to_num(box, posinf=0, neginf=0), Stations(tuple(points)).sample(count)
