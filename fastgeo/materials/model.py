"""What all dispersion models share: checked parameters that may be numbers, axes, DataArrays or other models."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..common import checks
from ..common.alignment import aligned
from ..common.reprs import summary
from ..kernels.dispersion.terms import Operand, Value
from .axes import Arrays
from .parameters import MEANINGS, Meaning, Parameter, checked


@dataclass(frozen=True, eq=False, repr=False)
class Parametric:
    """Checked, immutable parameters."""

    _meanings: ClassVar[dict[str, Meaning]] = MEANINGS

    def __post_init__(self) -> None:
        # Labels that differ may yet be the separate axes of a cube. A body, which pairs them, checks them again.
        given = aligned(self._arguments(), strict=False)
        rows = {name: pd.Series(0, value.index) for name, value in given.items() if isinstance(value, pd.Series)}
        self.__dict__.update({name: self._checked(name, value) for name, value in given.items()})
        self.__dict__.update({"_rows": rows} if rows else {})

    def _checked(self, name: str, value: Any) -> Any:
        return checked(name, value, self._meanings[name])

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _parameters(self) -> dict[str, Parameter]:
        """In argument order. Those of a model within this one have its argument's name in front."""
        parameters = {}
        for name, value in self._arguments().items():
            if not isinstance(value, Parametric):
                parameters[name] = Parameter(value, self._meanings[name])
                continue
            for key, (array, meaning, poles) in value._parameters().items():
                renamed = meaning._replace(long_name=f"{meaning.long_name}, {name}")
                parameters[f"{name}_{key}"] = Parameter(array, renamed, poles and f"{name}_{poles}")
        return parameters

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={summary(v)}' for k, v in self._arguments().items())})"


@dataclass(frozen=True, eq=False, repr=False)
class Model(Parametric, ABC):
    """A complex material property as a function of frequency."""

    _band: ClassVar[tuple[float, float]] = (0, math.inf)  # in Hz, where an empirical model was fitted

    @abstractmethod
    def _spectrum(self, omega: Operand, arrays: Arrays) -> list[Value]:
        """The real and imaginary parts, given the `_parameters` as arrays that broadcast."""

    def _name(self) -> str:
        """What messages call it."""
        return type(self).__name__

    def _conducts(self) -> bool:
        """Whether the value includes a loss by conduction."""
        return False

    def _check_use(self, frequency: np.ndarray, arrays: Arrays) -> None:
        """Errors and warnings that depend on the frequency, or on how the parameters are lined up."""
        low, high = self._band
        if np.any(outside := (frequency < low * (1 - 1e-9)) | (frequency > high * (1 + 1e-9))):
            checks.warn(
                f"{self._name()} holds from {low / 1e9:g} to {high / 1e9:g} GHz, "
                f"so its value at a frequency of {frequency[outside][0]:g} Hz is an extrapolation"
            )


@dataclass(frozen=True, eq=False, repr=False)
class Dielectric(Model):
    """A model that can only stand for relative permittivity."""
