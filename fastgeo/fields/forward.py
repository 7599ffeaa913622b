"""The magnetic and gravity fields of sources over a survey."""

import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..bodies import protocol
from ..bodies.base import Sources
from ..common.types import Chunks, Components, Demagnetization, Earth, MethodName, SurveyLike
from ..materials.field import InducingField, checked_field, field_attrs
from ..materials.igrf import IGRF
from .call import Call
from .components import GRAVITY, MAGNETIC, Recipe
from .dispersive import patterns
from .earth import FLAT
from .gathering import gathered
from .induction import Magnetizer
from .jobs import Job, SpectralJob
from .placement import Frame, frames, warn_if_buried
from .sweeps import Sweep


def magnetic(
    sources: Sources,
    survey: SurveyLike,
    field: InducingField | IGRF | None = None,
    *,
    components: Components | None = None,
    earth: Earth = FLAT,
    demagnetization: Demagnetization = "auto",
    resolution: int | None = None,
    frequency: ArrayLike | None = None,
    method: MethodName = "auto",
    tolerance: float | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The anomalous magnetic field of sources at a survey's stations.

    Parameters
    ----------
    sources
        A source or a list of them. Those with no magnetic property add nothing.
    survey
        From `grid`, `points`, `profile` or `read_survey`; any xarray object or DataFrame with easting, northing and
        upward; or a tuple of those three arrays. In m. On a curved Earth it may have longitude and latitude instead.
    field
        The inducing field, which susceptibility and the ``tfa`` components need. An `IGRF` varies from place to place.
    components
        In nT: ``b_e b_n b_u`` and, with a field, ``tfa`` (the default); ``tfa_exact b_amplitude b_horizontal``.
        In nT/m: ``b_ee b_en b_eu b_nn b_nu b_uu tfa_e tfa_n tfa_u``. In A: ``magnetic_potential``.
    earth
        ``"flat"``, ``"ellipsoid"`` (WGS 84), or a sphere's radius in m. A curved one needs a coordinate system, and its
        components are along true east, north and up at each station.
    demagnetization
        ``"auto"`` applies the closed-form factor of shapes that have one, and leaves bodies with edges linear, with a
        warning above 0.1 SI. ``"none"`` is linear throughout. ``"full"`` solves for the magnetization numerically,
        with the interaction between bodies. It refines until the error is under 0.5% of the peak, or `tolerance` if
        that is given, and records it as ``demagnetization_error``. Magnets and iron then need no `field`.
    resolution
        Under ``"full"``, how fine the first mesh is (12 by default).
    frequency
        In Hz, for bodies whose susceptibility is a relaxation model. The result is then the complex, quasi-static
        anomaly, without eddy currents, as ``NAME_real`` and ``NAME_imag``. Without it the static value is used.
    method, tolerance
        ``"direct"``, ``"fft"``, ``"multilevel"``, or ``"auto"`` for the fastest that meets `tolerance`: the error
        allowed relative to each component's peak, from 1e-10 to 1e-3. None means exact to rounding.
    dtype
        ``"float64"`` or ``"float32"``, for the result. Sums are always made in float64.
    chunks
        ``"auto"``, or a mapping from dimension to length such as ``{"northing": 1000}``. The result is then lazy, and
        dask computes it a chunk at a time when it is used or given to `save`.
    progress
        Whether to show a bar. None shows one on long work in a terminal or notebook.

    Returns
    -------
    xarray.Dataset
        A variable per component, on the survey's dimensions and with its coordinates. The attributes record the field
        and the method.

    Examples
    --------
    >>> import fastgeo as fg
    >>> result = fg.magnetic(fg.Dipole(position=(0, 0, -10), moment=(0, 0, 50)), fg.points(0, 0, 0))
    >>> round(result.b_u.item(), 6)
    10.0
    """
    active = protocol.having(sources, "magnetic")
    if demagnetization != "full":
        active = [source for source, _ in protocol.combined(active)]
    field = field if isinstance(field, IGRF) else checked_field(field)
    placed, field = frames(active, survey, field, earth, keep_lazy=True, lazily=chunks is not None)
    if demagnetization == "full" and len(placed) > 1:
        raise ValueError("demagnetization='full' needs all sources in one coordinate system")
    default = ["b_e", "b_n", "b_u"] + ["tfa"] * (field is not None)
    sweep = None if frequency is None else Sweep.of_frequency(frequency)

    def compute(frame: Frame, names: Components, tolerance: float | None, dtype: DTypeLike) -> xr.Dataset:
        recipe = Recipe(MAGNETIC, names, frame.field)
        call = Call(frame, recipe, sweep, method, tolerance, dtype, chunks)
        material = Magnetizer(frame.sources, frame.field, demagnetization, resolution, frame.setting)
        material.aim_at(call.survey.stations, call.request, call.plan.tolerance)
        warn_if_buried(frame, magnetic=True)
        if sweep is None:
            job: Job = call.static(material.terms())
        else:
            job = SpectralJob(
                recipe, call.dtype, patterns(material, sweep.values.ravel(), call.request, call.plan), sweep.values.size
            )
        result = call.run(job, progress, "Magnetic anomaly", material.attrs | field_attrs(field))
        return material.with_inner_potential(result, call.survey.stations)

    return gathered(
        placed, Recipe(MAGNETIC, default if components is None else components, field), compute, tolerance, dtype
    )


def gravity(
    sources: Sources,
    survey: SurveyLike,
    *,
    components: Components | None = None,
    earth: Earth = FLAT,
    method: MethodName = "auto",
    tolerance: float | None = None,
    dtype: DTypeLike = "float64",
    chunks: Chunks | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The gravity anomaly of sources at a survey's stations.

    Parameters not listed here are those of `magnetic`. Sources with no density or mass add nothing.

    Parameters
    ----------
    components
        With z positive **down**. In mGal: ``g_z`` (the default), ``g_e g_n``. In Eötvös: ``g_ee g_en g_ez g_nn g_nz
        g_zz``. In J/kg: ``gravity_potential``.

    Returns
    -------
    xarray.Dataset
        A variable per component, on the survey's dimensions and with its coordinates.

    Examples
    --------
    >>> import fastgeo as fg
    >>> round(fg.gravity(fg.PointMass(position=(0, 0, -10), mass=1e7), fg.points(0, 0, 0)).g_z.item(), 4)
    0.6674
    """
    recipe = Recipe(GRAVITY, "g_z" if components is None else components)
    active = [source for source, _ in protocol.combined(protocol.having(sources, "gravity"))]

    def compute(frame: Frame, names: Components, tolerance: float | None, dtype: DTypeLike) -> xr.Dataset:
        call = Call(frame, Recipe(GRAVITY, names), None, method, tolerance, dtype, chunks)
        warn_if_buried(frame, magnetic=False)
        terms = [term for source in frame.sources for term in protocol.gravity_terms(source)]
        return call.run(call.static(terms), progress, "Gravity anomaly", {})

    placed, _ = frames(active, survey, None, earth, keep_lazy=True, lazily=chunks is not None)
    return gathered(placed, recipe, compute, tolerance, dtype)
