"""Names for what the public calls accept."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Generic, Literal, TypeAlias, TypeVar, Union

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pyproj

PathLike: TypeAlias = str | os.PathLike[str]
SurveyLike: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | tuple[ArrayLike, ArrayLike, ArrayLike]
CRSLike: TypeAlias = Union[str, int, "pyproj.CRS", xr.DataArray, xr.Dataset]
Components: TypeAlias = str | Iterable[str]
Chunks: TypeAlias = Literal["auto"] | Mapping[str, int | Literal["auto"]]
MethodName: TypeAlias = Literal["auto", "direct", "fft", "multilevel"]
Earth: TypeAlias = Literal["flat", "ellipsoid"] | float
ClosedForm: TypeAlias = Literal["auto", "none"]
Demagnetization: TypeAlias = Literal["auto", "none", "full"]

if TYPE_CHECKING:
    _Given = TypeVar("_Given")
    _Held = TypeVar("_Held")

    class Checked(Generic[_Given, _Held]):
        """A dataclass field that takes one type and, once checked, holds another."""

        def __get__(self, instance: object, owner: type) -> _Held: ...

        def __set__(self, instance: object, value: _Given) -> None: ...

else:

    class Checked:
        def __class_getitem__(cls, types):
            return types[0]  # a signature shows what may be given


Numbers: TypeAlias = Checked[ArrayLike, np.ndarray]
