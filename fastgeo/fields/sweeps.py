"""The frequencies or times that a result has before the survey's dimensions."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..common import checks
from ..common.results import complex_parts
from ..materials.parameters import checked


class Sweep(NamedTuple):
    name: str
    units: str
    values: np.ndarray
    suffixes: tuple[str, str]  # of each component's two variables

    @classmethod
    def of_frequency(cls, frequency: ArrayLike) -> "Sweep":
        values = checks.numbers("frequency", checked("frequency", frequency))
        return cls("frequency", "Hz", values, ("_real", "_imag"))._listed()

    @classmethod
    def of_time(cls, time: ArrayLike) -> "Sweep":
        return cls("time", "s", checks.numbers("time", time, "s"), ("", "_rate"))._listed()

    def _listed(self) -> "Sweep":
        if self.values.ndim > 1 or not self.values.size:
            raise ValueError(f"{self.name} must be one number or a list of them, got shape {self.values.shape}")
        return self

    @property
    def sizes(self) -> dict[str, int]:
        return {self.name: self.values.size} if self.values.ndim else {}

    @property
    def label(self) -> xr.Variable:
        attrs = {"units": self.units, "long_name": self.name}
        return xr.Variable(tuple(self.sizes), self.values, attrs, {"_FillValue": None})

    def variables(self, name: str, attrs: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """The attributes of a component's two variables."""
        if self.name == "frequency":
            return {key: part.attrs for key, part in complex_parts(name, (), 0, 0, attrs).items()}
        rate = {"units": f"{attrs['units']}/s", "long_name": f"rate of change of the {attrs['long_name']}"}
        return {name: attrs, f"{name}_rate": attrs | rate}
