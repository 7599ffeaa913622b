"""The sensitivity matrix, as an operator that is never stored."""

import copy
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from ..bodies import protocol
from ..bodies.base import Body, Sources, as_sources
from ..bodies.kinds import CURRENT, kinds_of
from ..common import checks
from ..common.memory import require_memory
from ..common.results import labelled
from ..common.types import Components, Earth, MethodName, SurveyLike
from ..fields.components import GRAVITY, MAGNETIC, Recipe
from ..fields.earth import FLAT
from ..fields.placement import Frame, one_frame, warn_if_buried
from ..materials.field import InducingField, checked_field, field_attrs
from ..materials.igrf import IGRF
from ..surveys.crs import mapping_attrs
from .assembly import Assembly, Carried, carried
from .demagnetized import DemagnetizedColumns

# By parameter: how many values a body has, and its units for a body and for a source with no volume.
_PARAMETERS = {
    "susceptibility": (1, "1", None),
    "magnetization": (3, "A/m", "A m2"),
    "density": (1, "kg m-3", "kg"),
    "top": (1, "m", None),
    "bottom": (1, "m", None),
}
_BODY_BYTES, _VECTOR_BYTES = 150, 80  # about what an operator needs per body, and per value of a model or of the data
_VECTOR_ROOM = 1 << 24  # numbers in the vectors that are multiplied together
ParameterName: TypeAlias = Literal["susceptibility", "magnetization", "density", "moment", "mass", "top", "bottom"]
_OTHER_NAMES: dict[str, ParameterName] = {"moment": "magnetization", "mass": "density"}


class Sensitivity(LinearOperator):
    """The matrix G with ``data = G @ model``, as `sensitivity` makes it. Vectors are flat, in C order.

    Data are shaped (component, survey dimensions). A model has one value, or an (east, north, up) vector, for each
    active body or cell of each source in turn. ``method`` says how products are made.
    """

    def __init__(
        self,
        frame: Frame,
        recipe: Recipe,
        parameter: str,
        method: str,
        tolerance: float | None,
        *,
        full: bool = False,
        resolution: int | None = None,
    ) -> None:
        self._recipe, self._parameter, self._values = recipe, parameter, _PARAMETERS[parameter][0]
        self._survey, stations, components = frame.survey, frame.survey.stations, recipe.components.values()
        self._attrs = field_attrs(recipe.field) | (frame.setting.attrs if frame.setting else {})

        count = sum(map(len, frame.sources))
        size = (_BODY_BYTES + _VECTOR_BYTES * self._values) * count + _VECTOR_BYTES * len(components) * stations.size
        require_memory(size, f"an operator for {count:,} bodies or cells at {stations.size:,} stations", "Use fewer")
        magnetic = next(iter(recipe.components)) in MAGNETIC
        model = Carried(frame.sources, "") if full else carried(frame, parameter, magnetic)
        assembly = Assembly(frame, recipe, model, method, tolerance)
        self._sources, self._starts = model.sources, assembly.starts
        if full:
            columns = DemagnetizedColumns(frame, recipe, resolution, method, tolerance)
            self._attrs = columns.attrs | self._attrs
        self._columns: list[Any] = [columns] if full else list(assembly.columns())
        self._scales = model.scale * np.array([[component.scale] for component in components])
        self.method = "+".join(sorted({part.name for part in self._columns} - {"direct"})) or "direct"
        if method == "fft" and "fft" not in self.method:
            raise ValueError("method='fft' cannot apply: it needs a VoxelModel, and no station on its lower faces")
        super().__init__(np.dtype(float), (len(components) * stations.size, int(self._starts[-1]) * self._values))

    @property
    def _direct_share(self) -> float:
        """The cost of a product, relative to that of summing every pair."""
        return sum(len(part.places) * part.direct_share for part in self._columns) / self._starts[-1]

    def _checked(self, name: str, vector: Any, length: int) -> np.ndarray:
        values = checks.numbers(name, vector, copy=False)
        if values.shape not in ((length,), (length, 1)):
            raise ValueError(
                f"{name} must be a flat vector of length {length} for this operator, got shape {values.shape}"
            )
        return values.ravel()

    def _model(self, vector: Any) -> np.ndarray:
        return self._checked("the model", vector, self.shape[1]).reshape(-1, self._values)

    def _in_order(self, name: str, data: Any) -> Any:
        ordered = self._survey.in_order(name, data)
        named = isinstance(ordered, pd.Series | xr.DataArray) and ordered.shape == self._survey.stations.shape
        return checks.numbers(name, ordered).ravel() if named else data

    def _data(self, vector: Any, name: str = "the data") -> np.ndarray:
        return self._checked(name, self._in_order(name, vector), self.shape[0]).reshape(len(self._scales), -1)

    def _times(self, transposed: bool, columns: np.ndarray) -> np.ndarray:
        """The product with each column of a matrix."""
        if np.iscomplexobj(columns):
            return self._times(transposed, columns.real) + 1j * self._times(transposed, columns.imag)
        vectors = checks.numbers("the data" if transposed else "the model", columns, copy=False).T
        products, step = np.zeros((len(vectors), self.shape[transposed])), max(1, _VECTOR_ROOM // max(*self.shape, 1))
        for given, out in ((vectors[k : k + step], products[k : k + step]) for k in range(0, len(vectors), step)):
            models, data = (out, given) if transposed else (given, out)
            models = models.reshape(len(given), self._starts[-1], self._values)
            data = data.reshape(len(given), len(self._scales), -1)
            for part in self._columns:
                part.adjoint(data * self._scales, models) if transposed else part.forward(models, data)
            if not transposed:
                data *= self._scales
        return products.T

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        return self._times(False, np.asarray(x))

    def _rmatmat(self, x: np.ndarray) -> np.ndarray:
        return self._times(True, np.asarray(x))

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._matmat(np.reshape(x, (-1, 1)))

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._rmatmat(np.reshape(x, (-1, 1)))

    def matvec(self, x: ArrayLike) -> np.ndarray:
        """``G @ x``, in the components' units."""
        self._model(np.real(x))  # SciPy's own error gives no lengths
        return super().matvec(x)

    def rmatvec(self, x: ArrayLike) -> np.ndarray:
        """``G.T @ x``."""
        x = self._in_order("the data", x)
        self._data(np.real(x))
        return super().rmatvec(x)

    def dot(self, x: ArrayLike | LinearOperator) -> np.ndarray | LinearOperator:
        """``G @ x``, for a vector, a matrix or another operator."""
        if isinstance(x, np.ndarray) and x.ndim and x.shape[0] != self.shape[1]:
            self._model(x)
        return super().dot(x)

    def _adjoint(self) -> LinearOperator:
        return _Transpose(self)

    _transpose = _adjoint

    def column_norms(self, weights: ArrayLike | None = None, tolerance: float | None = None) -> np.ndarray:
        """The Euclidean norm of each column of ``diag(weights) @ G``, for sensitivity weighting.

        Parameters
        ----------
        weights
            A value per datum, usually one over its standard deviation.
        tolerance
            The relative error allowed in a norm, from 1e-4 to 0.1. With 0.01 they take the time of a few products
            through the tree. None is exact, and costs a direct sum unless the FFT serves.

        Returns
        -------
        numpy.ndarray
            A value per column.
        """
        if tolerance is not None:
            checks.within("tolerance", checks.number("tolerance", tolerance), 1e-4, 0.1, unit="")
        given = np.ones(self.shape[0]) if weights is None else np.ravel(self._in_order("weights", weights))
        data, model = (self._data(given, "weights") * self._scales) ** 2, self._model(np.zeros(self.shape[1])).copy()
        for part in self._columns:
            part.squares(data, model, tolerance)
        return np.sqrt(model.ravel())

    def toarray(self, dtype: DTypeLike = "float64") -> np.ndarray:
        """The dense matrix, by columns, and exact whatever the tolerance. Refused if it cannot fit in memory.

        Returns
        -------
        numpy.ndarray
            Of the operator's shape.
        """
        dtype, (rows, columns), channels = checks.float_dtype(dtype), self.shape, self._values * len(self._scales)
        require_memory(
            rows * columns * dtype.itemsize, f"the dense {rows} x {columns} matrix", "Use the operator itself"
        )
        out = np.zeros((self._starts[-1], channels, rows // len(self._scales)), dtype)
        for part in self._columns:
            part.write(np.resize(self._scales, channels), out)
        return out.reshape(columns, rows).T

    def label_data(self, data: ArrayLike) -> xr.Dataset:
        """A data vector as a Dataset over the survey, like a forward call's.

        Returns
        -------
        xarray.Dataset
            A variable per component.
        """
        rows, mapping = self._data(data).reshape(-1, *self._survey.stations.shape), mapping_attrs(self._survey.coords)
        variables = {
            name: (self._survey.dims, row.copy(), c.attrs | mapping)
            for (name, c), row in zip(self._recipe.components.items(), rows, strict=True)
        }
        return labelled(variables, copy.deepcopy(self._survey.coords), "Data", method=self.method, **self._attrs)

    def label_model(self, model: ArrayLike, source: int | None = None) -> xr.DataArray:
        """A model vector over the cells or bodies of one source, with NaN in inactive cells.

        If the operator has several source objects, `source` is the place of one in their list.

        Returns
        -------
        xarray.DataArray
            On the source's dimensions, and ``vector`` for a magnetization.
        """
        if source is None and len(self._sources) > 1:
            raise ValueError(f"the operator has {len(self._sources)} source objects: choose one with source=")
        k = range(len(self._sources))[source or 0]
        chosen, rows = self._sources[k], self._model(model)[self._starts[k] : self._starts[k + 1]]
        values = np.full((len(chosen), rows.shape[1]), np.nan)
        values[protocol.active(chosen).ravel()] = rows
        (dims, coords), vector = protocol.labels(chosen), rows.shape[1] > 1
        attrs = {
            "units": _PARAMETERS[self._parameter][1 if isinstance(chosen, Body) else 2],
            "long_name": self._parameter,
        }
        return xr.DataArray(
            values.reshape(protocol.batch(chosen) + (3,) * vector),
            coords,
            dims + ("vector",) * vector,
            self._parameter,
            attrs,
        )


class _Transpose(LinearOperator):
    def __init__(self, operator: Sensitivity) -> None:
        super().__init__(operator.dtype, operator.shape[::-1])
        self._operator = operator

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._operator.rmatvec(x)

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._operator.matvec(x)

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        return self._operator.rmatmat(x)

    def _rmatmat(self, x: np.ndarray) -> np.ndarray:
        return self._operator.matmat(x)

    matvec, rmatvec = _matvec, _rmatvec

    def dot(self, x: Any) -> Any:
        x = self._operator._in_order("the data", x)
        if isinstance(x, np.ndarray) and x.ndim and x.shape[0] != self.shape[1]:
            self._operator._data(x)
        return super().dot(x)

    def _adjoint(self) -> Sensitivity:
        return self._operator

    _transpose = _adjoint


def sensitivity(
    sources: Sources,
    survey: SurveyLike,
    field: InducingField | IGRF | None = None,
    component: Components | None = None,
    parameter: ParameterName | None = None,
    *,
    earth: Earth = FLAT,
    demagnetization: Literal["none", "full"] = "none",
    resolution: int | None = None,
    method: MethodName = "auto",
    tolerance: float | None = None,
) -> Sensitivity:
    """The linear operator from the sources' property to data, with its exact adjoint. No matrix is stored.

    Parameters
    ----------
    sources, survey, field, earth
        As in `magnetic`. Only the sources' geometry is used, and which cells are inactive.
    component
        One linear component or a list of them. By default ``tfa``, or ``g_z`` for density.
    parameter
        ``"susceptibility"`` (SI), ``"magnetization"`` (a vector in A/m; for dipoles the moment, in A m²) or
        ``"density"`` (kg/m³; for point masses the mass, in kg). By default the first or last, to suit `component`.
        For a `Layer`, ``"top"`` or ``"bottom"`` gives the change per metre that the surface rises, about the layer as
        it is and with its own materials. A column of no thickness counts.
    demagnetization, resolution
        With ``"full"``, it is the derivative of `magnetic`'s result by susceptibility, about the sources' own
        susceptibility and remanence. Each product then costs a solution, and `column_norms` or `toarray` one for each
        row or column, whichever are fewer. `tolerance` applies to the sums at the stations alone.
    method, tolerance
        As in `magnetic`. With a tolerance the operator is still one fixed matrix, and its adjoint is exact. Both
        products then stay within it, relative to their peaks, for vectors of one sign and of random signs.

    Returns
    -------
    Sensitivity
        A SciPy ``LinearOperator``, with a row per component and station, and a column per value of the model.

    Examples
    --------
    >>> import fastgeo as fg
    >>> G = fg.sensitivity(fg.PointMass([(0, 0, -10), (0, 0, -20)], 0), fg.points(0, 0, 0), parameter="density")
    >>> (G @ [1e7, 4e7]).round(4)
    array([1.3349])
    """
    field = field if isinstance(field, IGRF) else checked_field(field)
    names = () if component is None else checks.selection(component, MAGNETIC | GRAVITY)
    if parameter is None:
        parameter = "density" if names and names[0] in GRAVITY else "susceptibility"
    parameter = _OTHER_NAMES.get(checks.one_of("parameter", parameter, get_args(ParameterName)), parameter)
    of_surface = parameter in ("top", "bottom")
    of_mass = parameter == "density" or (of_surface and (names[0] in GRAVITY if names else field is None))
    table, usual = (GRAVITY, "g_z") if of_mass else (MAGNETIC, "tfa")
    if strangers := [name for name in names if name not in table]:
        fault = f"needs another operator than {names[0]!r}" if of_surface else f"does not depend on {parameter}"
        raise ValueError(f"component {strangers[0]!r} {fault}")
    if parameter == "susceptibility" and field is None:
        raise ValueError("parameter 'susceptibility' needs field to be an InducingField, got None")
    full = checks.one_of("demagnetization", demagnetization, ("none", "full")) == "full"
    if full and parameter != "susceptibility":
        raise ValueError(f"demagnetization='full' gives the derivative by susceptibility, not by {parameter}")
    if resolution is not None and not full:
        raise ValueError("resolution applies only to demagnetization='full', not to 'none'")
    if not (given := as_sources(sources)):
        raise ValueError("sources is empty")
    frame = one_frame(given, survey, field, names, "sensitivity", earth)
    recipe = Recipe(table, names or usual, frame.field)
    recipe.require_linear("sensitivity matrix")
    recipe.require_finite(given)
    for source in given:
        if CURRENT in kinds_of(type(source)).values():
            raise ValueError(f"a {type(source).__name__} has no {parameter}. For its current, use jacobian")
        able = {
            "susceptibility": isinstance(source, Body),
            "magnetization": protocol.causing(type(source), "magnetic"),
            "density": protocol.causing(type(source), "gravity"),
        }
        if not able.get(parameter, True):
            raise ValueError(
                f"a {type(source).__name__} has no {parameter}; its parameter is {next(k for k in able if able[k])!r}"
            )
    warn_if_buried(frame, magnetic=table is MAGNETIC)
    return Sensitivity(frame, recipe, parameter, method, tolerance, full=full, resolution=resolution)
