"""Fitted sources, and what they predict."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...bodies import protocol
from ...bodies.points import Dipole, PointMass
from ...common import checks
from ...common.globe import ELLIPSOID
from ...common.types import Components, SurveyLike
from ...fields.forward import gravity, magnetic
from ...fields.placement import frames
from ...materials.field import InducingField
from ...surveys.charts import Chart
from ...surveys.crs import same_system
from ...surveys.layout import layout
from .layers import SourceLayer

_LOW_LATITUDE = 15  # degrees of inclination


@dataclass(frozen=True, eq=False, repr=False)
class EquivalentSources:
    """Sources that fit a survey's data, as `equivalent_sources` makes them.

    Attributes
    ----------
    sources
        A `Dipole` along the inducing field, or a `PointMass`, that holds them all. It keeps the survey's system.
    depth, spacing
        Of the first layer, in m.
    damping, iterations
        Those that were used.
    level
        A constant in the data, such as that of a Bouguer anomaly. Predictions of the fitted component include it.
    scores
        If damping was chosen: the rms error on the lines left out, for each value tried.
    """

    sources: Dipole | PointMass
    depth: float
    spacing: float
    damping: float
    level: float
    iterations: int
    scores: xr.DataArray | None
    _: KW_ONLY
    _component: str
    _field: InducingField | None
    _layer: SourceLayer
    _tolerance: float | None
    _observed: xr.DataArray

    @cached_property
    def residual(self) -> xr.DataArray:
        """The data less the fit, over the survey; NaN where a datum was left out."""
        fitted = self.predict(self._observed)[self._component]
        residual = fitted.copy(data=self._observed.values - fitted.values).rename("residual")
        return residual.assign_attrs(long_name=f"residual of the {fitted.long_name}")

    def __repr__(self) -> str:
        rms = float(np.sqrt((self.residual**2).mean()))
        return (
            f"EquivalentSources({len(self.sources):,} sources from {self.depth:.4g} m down, damping {self.damping:g}, "
            f"rms residual {rms:.3g} {self.residual.units})"
        )

    def _field_on(self, survey: SurveyLike) -> InducingField | None:
        """Along that survey's own map."""
        laid_out, crs = layout(survey, keep_lazy=True), protocol.crs(self.sources)
        points = frames([self.sources], laid_out, None)[0][0].survey.stations.sample(100_000).packed()
        if low := int((points[2] < self._layer.at(self._layer.heights, points[:2]) + self.depth / 3).sum()):
            checks.warn(
                f"{low / points.shape[1]:.1%} of these stations lie so far below the data that they are among the "
                "sources, where the fit means nothing. Raise them, or fit again with a greater depth"
            )
        if not self._field or not crs or same_system(crs, laid_out.crs or crs):
            return self._field
        turn = np.degrees(Chart(ELLIPSOID, crs).turn(*protocol.map_bounds(self.sources).mean(axis=1)))
        return replace(self._field, declination=self._field.declination + float(turn), north="true")

    def predict(self, survey: SurveyLike, components: Components | None = None) -> xr.Dataset:
        """The fitted field at any stations: on a grid, higher up, or in other components.

        Returns
        -------
        xarray.Dataset
            As from `magnetic` or `gravity`. By default it has the component that was fitted.
        """
        names, field = self._component if components is None else components, self._field_on(survey)
        options: dict[str, Any] = {"components": names, "earth": "flat", "tolerance": self._tolerance}
        result = magnetic(self.sources, survey, field, **options) if field else gravity(self.sources, survey, **options)
        return self._with_level(result)

    def _with_level(self, result: xr.Dataset) -> xr.Dataset:
        if self._component in result:
            result[self._component].values += self.level
        return result

    def reduced_to_pole(self, survey: SurveyLike) -> xr.Dataset:
        """The total-field anomaly as it would be under an upright field, if all magnetization is along the real one.

        Returns
        -------
        xarray.Dataset
            ``tfa`` in nT.
        """
        if not (field := self._field_on(survey)):
            raise ValueError("only a fit to magnetic data can be reduced to the pole")
        if abs(field.inclination) < _LOW_LATITUDE:
            checks.warn(
                f"at an inclination of {field.inclination:g} degrees, near the magnetic equator, bodies that run north "
                "hardly show in the data, so reduction to the pole loses or streaks them. Compare with b_amplitude"
            )
        pole = InducingField(field.intensity, 90, 0)
        moments = np.outer(self.sources.moment @ self._field.direction, pole.direction)  # type: ignore[union-attr]
        upright = protocol.changed(self.sources, moment=moments)
        result = magnetic(upright, survey, pole, components="tfa", earth="flat", tolerance=self._tolerance)
        result.tfa.attrs["long_name"] = "total-field anomaly, reduced to the pole"
        return self._with_level(result)
