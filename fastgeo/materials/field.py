"""The inducing field, and vectors given by their angles."""

import datetime
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.constants import mu_0
from scipy.special import cosdg, sindg

from ..common import checks
from ..common.alignment import by_name, components_in_order
from ..common.units import is_quantity
from .igrf import IGRF


def vector(magnitude: ArrayLike, inclination: ArrayLike, declination: ArrayLike) -> np.ndarray:
    """The (east, north, up) vector of a given size and direction, on a new last axis.

    Parameters
    ----------
    magnitude
        In any unit, which the result keeps.
    inclination, declination
        Degrees, positive down and clockwise from north.

    Returns
    -------
    numpy.ndarray
        Of the arguments' broadcast shape, and then 3.

    Examples
    --------
    >>> vector(2, inclination=90, declination=0)
    array([ 0.,  0., -2.])
    """
    if is_quantity(magnitude):
        unit = getattr(magnitude, "units", None) or magnitude.unit  # type: ignore[union-attr]
        return vector(np.asarray(getattr(magnitude, "magnitude", magnitude)), inclination, declination) * unit
    given = by_name({"magnitude": magnitude, "inclination": inclination, "declination": declination})
    size, down, around = (
        checks.numbers(name, value, None if name == "magnitude" else "degree") for name, value in given.items()
    )
    checks.within("inclination", down, -90, 90)
    checks.broadcast(magnitude=size.shape, inclination=down.shape, declination=around.shape)
    parts = size * cosdg(down) * sindg(around), size * cosdg(down) * cosdg(around), -size * sindg(down)
    vectors = np.stack(np.broadcast_arrays(*parts), axis=-1) + 0.0  # no negative zeros
    series = next((value for value in given.values() if isinstance(value, pd.Series)), None)
    if series is not None and not series.index.is_monotonic_increasing:
        checks.warn(
            "vector returns a plain array, in the order of its first Series, whose index is not sorted. To match it to "
            "bodies by label, wrap it in a DataFrame with that index"
        )
    return vectors


def angles(vector: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Magnitude, inclination and declination (degrees, from -180 to 180) of (east, north, up) vectors.

    Returns
    -------
    tuple of numpy.ndarray
        The three, each without the vectors' last axis.

    Examples
    --------
    >>> [round(float(x), 9) for x in angles(vector(2, -30, -120))]
    [2.0, -30.0, -120.0]
    """
    array = checks.numbers("vector", components_in_order(vector))
    if array.shape[-1:] != (3,):
        checks.vectors("vector", array)
    east, north, up = np.moveaxis(array + 0.0, -1, 0)
    level = np.hypot(east, north)
    return np.hypot(level, up), np.degrees(np.arctan2(0.0 - up, level)), np.degrees(np.arctan2(east, north))


@dataclass(frozen=True)
class InducingField:
    """The uniform ambient field.

    Parameters
    ----------
    intensity
        In nT.
    inclination, declination
        Degrees, positive down and clockwise from north.
    north
        What the declination is measured from. ``"grid"`` is the northing axis. ``"true"`` is geographic north: over a
        survey with a coordinate system, such a field is turned to grid north at the survey's centre.
    """

    intensity: float
    inclination: float
    declination: float
    _: KW_ONLY
    north: Literal["grid", "true"] = "grid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "intensity", checks.positive("intensity", self.intensity, "nT"))
        for name in ("inclination", "declination"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), "degree"))
        checks.within("inclination", self.inclination, -90, 90)
        checks.one_of("north", self.north, ("grid", "true"))
        if self.intensity < 1:
            checks.warn(f"intensity is in nT, but {self.intensity:g} looks like tesla or gauss (Earth: about 50000 nT)")

    @classmethod
    def from_igrf(cls, longitude: float, latitude: float, height: float, date: datetime.date | str | float) -> Self:
        """The International Geomagnetic Reference Field at one place and time, with ``north="true"``. Works offline.

        Parameters
        ----------
        longitude, latitude
            Degrees east and north, on WGS 84.
        height
            In m above the ellipsoid.
        date
            A date, ISO text such as ``"1990-07-01"``, or a decimal year such as 1990.5.

        Returns
        -------
        InducingField
            The field there and then.

        Examples
        --------
        >>> field = InducingField.from_igrf(140.6, -22.0, 350, "1990-07-01")
        >>> round(field.intensity, -2), round(field.inclination), round(field.declination)
        (52000.0, -53, 7)
        """
        east, north = checks.number("longitude", longitude, "degree"), checks.number("latitude", latitude, "degree")
        up = checks.number("height", height, "m")
        checks.within("longitude", east, -180, 360)
        checks.within("height", up, -1e5, 1e8, "m")
        intensity, inclination, declination = map(float, angles(IGRF(date).at(east, north, up)))
        return cls(intensity, inclination, declination, north="true")

    @property
    def direction(self) -> np.ndarray:
        """The (east, north, up) unit vector along the field."""
        return vector(1, self.inclination, self.declination)

    @property
    def b(self) -> np.ndarray:
        """The flux density, as an (east, north, up) vector in nT."""
        return self.intensity * self.direction

    @property
    def h(self) -> np.ndarray:
        """The field strength, as an (east, north, up) vector in A/m."""
        return self.b * (1e-9 / mu_0)


def checked_field(field: object) -> InducingField | None:
    if field is None or isinstance(field, InducingField):
        return field
    if isinstance(field, IGRF):
        raise TypeError("only magnetic and sensitivity take an IGRF that varies: use InducingField.from_igrf here")
    raise TypeError(f"field must be an InducingField(intensity, inclination, declination), got {checks.brief(field)}")


def field_attrs(field: InducingField | IGRF | None) -> dict[str, Any]:
    """A field as a result's attributes. Grid north goes without saying."""
    if isinstance(field, IGRF):
        return {"field_model": "IGRF", "field_date": str(field.date)}
    return {f"field_{name}": value for name, value in vars(field).items() if value != "grid"} if field else {}
