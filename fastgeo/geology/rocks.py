"""Rocks, and kinds of rock whose properties vary."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..common import checks
from ..common.alignment import components_in_order
from ..kernels.geology.undoing import NO_ROCK

ROLES = ("strata", "basement", "cover", "dyke", "plug")


def _checked_name(name: Any) -> None:
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"a rock's name must be text, got {checks.brief(name)}")


def point(name: str, value: Any, unit: str = "m") -> tuple[float, ...]:
    vector = checks.vectors(name, components_in_order(value), 3, unit)
    if vector.ndim > 1:
        raise ValueError(f"{name} must be one (east, north, up) vector, got shape {vector.shape}")
    return tuple(vector.tolist())


@dataclass(frozen=True)
class Rock:
    """A rock with fixed properties. One that it lacks counts as zero beside rocks that have it.

    Parameters
    ----------
    name
        Its label.
    density, susceptibility
        In kg/m³, and SI.
    remanence
        (east, north, up) in A/m, when it formed. Later folds and tilts turn it.
    """

    name: str
    density: float | None = None
    susceptibility: float | None = None
    remanence: Sequence[float] | None = None

    def __post_init__(self) -> None:
        _checked_name(self.name)
        for name, unit in (("density", "kg m-3"), ("susceptibility", "1")):
            if (value := getattr(self, name)) is not None:
                self.__dict__[name] = checks.number(name, value, unit)
        if self.susceptibility is not None:
            checks.require("susceptibility", self.susceptibility, self.susceptibility > -1, "above -1")
        if self.remanence is not None:
            self.__dict__["remanence"] = point("remanence", self.remanence, "A/m")


@dataclass(frozen=True)
class RockType:
    """A kind of rock for `RandomGeology`. Each model draws its properties anew, to within 2.5 standard deviations.

    Parameters
    ----------
    name
        Its label.
    density, density_std
        The mean and standard deviation of a normal distribution, in kg/m³.
    susceptibility, decades
        The median of a log-normal distribution, in SI, and the standard deviation of its log₁₀.
    roles
        What it may form: ``"strata"``, ``"basement"`` (strata of another suite, never mixed with those), ``"cover"``
        on an unconformity, ``"dyke"`` or ``"plug"``.
    """

    name: str
    density: float = 0
    density_std: float = 0
    susceptibility: float = 0
    decades: float = 0
    roles: Sequence[str] = ("strata", "cover", "dyke", "plug")

    def __post_init__(self) -> None:
        _checked_name(self.name)
        for name, unit in (("density", "kg m-3"), ("density_std", "kg m-3"), ("susceptibility", "1"), ("decades", "1")):
            self.__dict__[name] = checks.number(name, getattr(self, name), unit)
        for name in ("density_std", "decades"):
            checks.require(name, getattr(self, name), getattr(self, name) >= 0, "at least 0")
        checks.require("susceptibility", self.susceptibility, self.susceptibility > -1, "above -1")
        roles = [self.roles] if isinstance(self.roles, str) else self.roles
        self.__dict__["roles"] = tuple(checks.one_of("role", role, ROLES) for role in roles)


def require_labels(rocks: Sequence[Rock | RockType]) -> None:
    if len(rocks) > NO_ROCK:
        raise ValueError(f"there are {len(rocks)} rocks, but the lithology's type, uint8, holds at most {NO_ROCK}")
    if twice := [name for name, count in Counter(rock.name for rock in rocks).items() if count > 1]:
        raise ValueError(f"two different rocks are both named {twice[0]!r}")


# Rounded from the table of Noddyverse (Jessell et al. 2022, Earth System Science Data 14), src/petrophy_defs.h.
ROCK_TYPES = tuple(
    RockType(name, density, spread, 10**logarithm, decades, roles.split())
    for name, density, spread, logarithm, decades, roles in (
        ("sandstone", 2623, 107, -3.45, 0.65, "strata cover"),
        ("conglomerate", 2619, 116, -3.31, 0.97, "strata cover"),
        ("limestone", 2714, 148, -4.26, 0.88, "strata cover"),
        ("pelite", 2699, 21, -3.37, 0.53, "strata cover"),
        ("tuff", 2644, 110, -2.88, 0.87, "strata cover"),
        ("rhyolite", 2631, 71, -3.05, 0.79, "strata"),
        ("andesite", 2721, 92, -2.16, 0.72, "strata"),
        ("basalt", 2793, 155, -2.16, 0.65, "strata cover"),
        ("phyllite", 2739, 173, -3.70, 0.74, "basement"),
        ("schist", 2820, 110, -3.19, 0.70, "basement"),
        ("gneiss", 2701, 74, -3.18, 0.95, "basement"),
        ("amphibolite", 2876, 142, -2.69, 0.91, "basement"),
        ("metaultramafic", 2844, 138, -2.17, 0.77, "basement"),
        ("felsic_dyke", 2613, 91, -3.69, 1.50, "dyke"),
        ("mafic_dyke", 2794, 16, -2.12, 0.85, "dyke"),
        ("granite", 2692, 95, -2.46, 0.87, "plug"),
        ("diorite", 2852, 135, -2.09, 0.82, "plug"),
        ("gabbro", 3004, 160, -2.12, 0.82, "plug"),
        ("peridotite", 2851, 154, -1.16, 0.44, "plug"),
    )
)
