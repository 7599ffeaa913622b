"""What all sources share, and what a shape must supply.

The methods here start with an underscore so that they stay out of the public interface. Only this package calls them:
every other goes through `protocol`.
"""

import copy
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.alignment import LABELLED, aligned, components_in_order
from ..common.reprs import summary
from ..common.types import Checked
from ..materials import models
from ..materials.density import DensityLaw
from ..materials.relaxation import Relaxation
from ..materials.susceptibility import Anisotropic, Demagnetizing, Effective
from .doubts import warn_if_coincident, warn_if_in_grams
from .frames import rotation_axes
from .kinds import DENSITY, REMANENCE, ROTATION, SUSCEPTIBILITY, Kind, argument, declared, kinds_of
from .packing.groups import Group
from .packing.lattice import Term
from .surfaces import Surface

_WITH_LABELS = (*LABELLED, Relaxation)


@declared
class Source(ABC):
    """One source or n of one kind, whose arguments broadcast."""

    # What a shape supplies.

    def _check(self) -> None:  # noqa: B027
        """Raise if the arguments, each of which suits its kind, make no body together."""

    @abstractmethod
    def _pack(self) -> list[Group]:
        """The bodies as rows for their kernel, without strengths."""

    @abstractmethod
    def _surface(self) -> Surface:
        """The surface of an object that holds one body, or of a whole model of cells."""

    @property
    def _crs(self) -> str | None:
        """Its coordinate system, if that is not the survey's."""
        return self.__dict__.get("_system")

    @property
    def _fixed(self) -> np.ndarray:
        """The magnetic strength that needs no inducing field: by default, the last argument that causes one."""
        given = getattr(self, [name for name, kind in kinds_of(type(self)).items() if kind.causes == "magnetic"][-1])
        return np.zeros(3) if given is None else given

    # What it inherits.

    def __post_init__(self) -> None:
        density = getattr(self, "density", None)
        self.__dict__["_batches"] = {}
        if any(isinstance(value, _WITH_LABELS) for value in self.__dict__.values()):
            self._line_up()
        self._take(materials=False)
        self._check()
        self._take(materials=True)
        if self._batch:  # which raises now if the arguments disagree
            warn_if_coincident(type(self).__name__, kinds_of(type(self)), self.__dict__["_batches"])
            if density is not None and not callable(density):
                warn_if_in_grams(type(self).__name__, density, self.__dict__["density"], len(self))

    def _line_up(self) -> None:
        """Put the arguments that have a labelled row per body in one order."""
        rows, laws = {}, {}
        for name, kind in sorted(kinds_of(type(self)).items(), key=lambda item: item[1].role == "material"):
            value = getattr(self, name)
            if isinstance(value, Relaxation):  # which is in order already, so the others follow it
                laws = {f"{key} of {name}": each for key, each in models.labelled(value).items()}
            elif isinstance(value, LABELLED) and value.ndim > len(kind.shape):
                rows[name] = components_in_order(value) if kind.shape else value
        lined_up = aligned(laws | rows, rows=True)
        if any(lined_up[name] is not value for name, value in laws.items()):
            raise ValueError(f"the labels of {' and '.join(laws)} are in different orders: sort them alike")
        self.__dict__.update({name: lined_up[name] for name in rows})

    def _take(self, materials: bool) -> None:
        for name, kind in kinds_of(type(self)).items():
            value = getattr(self, name)
            optional = value is None and getattr(type(self), name, True) is None
            if (kind.role == "material") == materials and not optional:
                self.__dict__[name], self.__dict__["_batches"][name] = self._checked(name, kind, value)

    def _checked(self, name: str, kind: Kind, value: Any) -> tuple[Any, tuple[int, ...]]:
        """What to keep of an argument, and the number of bodies that it has."""
        if kind is ROTATION:
            return copy.deepcopy(value), rotation_axes(value).shape[:-2]
        array = kind.checked(name, value)
        return array, array.shape[: array.ndim - len(kind.shape)]

    @cached_property
    def _batch(self) -> tuple[int, ...]:
        """() for a single body, otherwise (n,)."""
        batches = self.__dict__["_batches"]
        try:
            return np.broadcast_shapes(*batches.values()) if any(batches.values()) else ()
        except ValueError:
            counts = ", ".join(f"{name} has {batch[0]}" for name, batch in batches.items() if batch)
            raise ValueError(f"the shapes of the arguments disagree on the number of bodies: {counts}") from None

    def __len__(self) -> int:
        return math.prod(self._batch)

    def _each(self, values: Any, *trailing: int) -> np.ndarray:
        """`values` with a row per body."""
        return np.broadcast_to(values, (*self._batch, *trailing)).reshape(len(self), *trailing)

    def _labels(self) -> tuple[tuple[str, ...], dict[str, Any]]:
        return ("body",) * len(self._batch), {}

    @property
    def _active(self) -> np.ndarray:
        return np.ones(self._batch, bool)

    @cached_property
    def _groups(self) -> list[Group]:
        return self._pack() if len(self) else []

    def _carrying(self, strengths: np.ndarray) -> list[Term]:
        return [dataclasses.replace(group.carrying(strengths), crs=self._crs) for group in self._groups]

    def _middles(self) -> np.ndarray:
        """About the centre of each body or cell, shaped (*batch, 3)."""
        middles = np.zeros((len(self), 3))
        for group in self._groups:
            middles[group.members] = group.extents()[:, :6].reshape(-1, 3, 2).mean(axis=2)
        return middles.reshape(*self._batch, 3)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_groups"}

    def __repr__(self) -> str:
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        given = ((field.name, getattr(self, field.name)) for field in fields)
        listed = ", ".join(
            f"{name}={checks.brief(value) if name == 'crs' else summary(value)}"
            for name, value in given
            if value is not None
        )
        return f"{type(self).__name__}({listed})"


@declared
class Body(Source):
    """A source with a volume, and so with materials."""

    _: KW_ONLY
    susceptibility: Checked[ArrayLike | Anisotropic | Relaxation | None, Any] = argument(SUSCEPTIBILITY, default=None)
    remanence: Checked[ArrayLike | None, np.ndarray | None] = argument(REMANENCE, default=None)
    density: Checked[ArrayLike | DensityLaw | None, Any] = argument(DENSITY, default=None)

    _uniform: ClassVar[bool] = False  # whether a uniform field magnetizes it uniformly

    @property
    def _upright(self) -> bool:
        """Whether it is boxes with level tops, whose density may be a function of height."""
        return False

    def _factors(self) -> Demagnetizing | None:
        """The demagnetizing factors, averaged over the volume. Without them, the surface is integrated."""
        return None

    def _checked(self, name: str, kind: Kind, value: Any) -> tuple[Any, tuple[int, ...]]:
        if kind is DENSITY and callable(value):
            if not self._upright:
                raise TypeError(
                    "a density that is a function of height is for a Prism with no rotation, a Layer, a VoxelModel "
                    f"or a Tesseroid, but not for this {type(self).__name__}"
                )
            return value, ()
        if kind is SUSCEPTIBILITY and isinstance(value, Anisotropic):
            if value.tensor.ndim > 3:
                raise ValueError(f"tensor must have shape (3, 3) or (n, 3, 3), got {value.tensor.shape}")
            return value, value.tensor.shape[:-2]
        if kind is SUSCEPTIBILITY and isinstance(value, Effective):
            return value, checks.vectors(name, value.vectors).shape[:-1]
        if kind is SUSCEPTIBILITY and isinstance(value, Relaxation):
            if len(batch := models.shape(value)) > 1:
                raise ValueError("the parameters of a body's susceptibility must each be one number or one per body")
            checks.numbers(name, models.static(value))
            require_above_minus_one(value)
            return value, batch
        array, batch = super()._checked(name, kind, value)
        if kind is SUSCEPTIBILITY:
            checks.require(name, array, array > -1, "above -1")
        return array, batch

    @property
    def _static(self) -> np.ndarray | Anisotropic:
        if isinstance(self.susceptibility, Relaxation):
            return models.static(self.susceptibility)
        return np.zeros(()) if isinstance(self.susceptibility, Effective | None) else self.susceptibility


def require_above_minus_one(model: Relaxation) -> None:
    for name in ("static", "infinite"):
        values = np.asarray(getattr(model, name))
        checks.require(f"the {name} susceptibility", values, ~(values <= -1), "above -1")


Sources: TypeAlias = Source | Iterable["Sources"]


def as_sources(sources: Sources) -> list[Source]:
    """A source or any nesting of lists of them, as a flat list."""
    if isinstance(sources, Source):
        return [sources]
    if not isinstance(sources, Iterable) or isinstance(sources, str | dict) or hasattr(sources, "dims"):
        raise TypeError(
            f"sources must be a source, such as Sphere(...), or a list of them, got {checks.brief(sources)}"
            + ". Cut it into cells with its method voxels" * hasattr(sources, "voxels")
        )
    return [source for item in sources for source in ((item,) if isinstance(item, Source) else as_sources(item))]
