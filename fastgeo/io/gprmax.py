"""Materials for the radar simulator gprMax."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..common import checks
from ..common.types import PathLike
from ..materials import models
from ..materials.axes import crossed
from ..materials.distribution import RelaxationDistribution
from ..materials.model import Model
from ..materials.relaxation import Debye, Pelton
from ..version import __version__
from .atomic import replacing

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")  # gprMax splits at spaces and colons, and keeps "+" for itself
_BUILT_IN = ("pec", "pmc", "free_space")


def write_gprmax(
    materials: Mapping[str, float | Debye | RelaxationDistribution], path: PathLike, *, time_step: float | None = None
) -> None:
    """Write relative permittivities as gprMax's ``#material`` and ``#add_dispersion_debye`` commands.

    Parameters
    ----------
    materials
        By name: a number, `Debye` or `RelaxationDistribution`. `RelaxationDistribution.fitted` makes one of any other
        permittivity, with its conductivity. A model with axes gives a material for each combination, as ``NAME_0``,
        ``NAME_1`` and so on, with an index per axis. All are non-magnetic.
    path
        A text file, for gprMax's ``#include_file``. An earlier one is replaced only once this is complete.
    time_step
        That of the simulation, in s. gprMax's manual asks for relaxation times above it, and shorter ones then give a
        warning.

    Examples
    --------
    >>> import fastgeo as fg
    >>> write_gprmax({"pond": fg.water(20), "granite": 5}, "materials.in")  # doctest: +SKIP
    """
    if not isinstance(materials, Mapping) or not materials:
        raise TypeError(f"materials must map names to models, as in {{'soil': model}}, got {checks.brief(materials)}")
    step = 0 if time_step is None else checks.positive("time_step", time_step, "s")
    commands: dict[str, list[str]] = {}
    for key, material in materials.items():
        for name, note, numbers in _members(key, material):
            if name in commands:
                raise ValueError(f"two materials would be named {name!r}: rename one")
            commands[name] = [f"## {name}: {note}"] * bool(note) + _commands(name, numbers, step)
    lines = [f"## Materials from fastgeo {__version__}", *(line for each in commands.values() for line in each)]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", "ascii", "backslashreplace")


def _members(name: Any, material: Any) -> Iterator[tuple[str, str, dict[str, np.ndarray]]]:
    """For each combination of a material's axes: its name, a comment, and its parameters."""
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name in _BUILT_IN:
        raise ValueError(
            f"gprMax cannot take the name {name!r}: start with a letter or digit, go on with those, '_', '-' or '.', "
            f"and avoid its own {', '.join(_BUILT_IN)}"
        )
    if not isinstance(material, Model):
        value = checks.number(name, material, "1")
        material = Debye(value, value, 1)
    if isinstance(material, Pelton):
        raise TypeError(f"gprMax takes permittivities, but {name!r} is a Pelton model of resistivity")
    if not isinstance(material, Debye | RelaxationDistribution):
        kind = models.name(material)
        raise TypeError(
            f"gprMax takes Debye poles, but {name!r} is {'a ' * kind[0].isupper()}{kind}: "
            "pass it through RelaxationDistribution.fitted(model, frequency, poles)"
        )
    parameters = models.parameters(material)
    sizes, coords, arrays = crossed(parameters)
    shape = tuple(sizes.values())
    for index in np.ndindex(shape):
        places = zip(sizes, index, strict=True)
        notes = [f"{dim} = {coords[dim].values[k]}" for dim, k in places if dim in coords]
        if (misfit := getattr(material, "misfit", None)) is not None:
            notes.append(f"misfit = {np.asarray(misfit)[index]:.2g}")
        numbers = {key: np.broadcast_to(each, shape + each.shape[len(shape) :])[index] for key, each in arrays.items()}
        yield "_".join([name, *map(str, index)]), " ".join(", ".join(notes).split()), numbers


def _commands(name: str, numbers: dict[str, np.ndarray], time_step: float) -> list[str]:
    for key, value in numbers.items():
        checks.require(f"{key} of {name!r}", value, ~np.isnan(value), "known")
    static, infinite = float(numbers["static"]), float(numbers["infinite"])
    checks.require(f"infinite of {name!r}", infinite, infinite >= 1, "at least 1, as a relative permittivity in gprMax")
    checks.require(
        f"static of {name!r}", static, static >= infinite, f"at least infinite = {infinite:g}, to be passive"
    )
    lines = [f"#material: {infinite!r} {float(numbers.get('fitted_conductivity', 0))!r} 1 0 {name}"]
    table = np.column_stack(np.broadcast_arrays((static - infinite) * numbers.get("weights", 1), numbers["tau"]))
    if len(poles := table[table[:, 0] > 0]):  # gprMax refuses a pole of no strength
        lines.append(f"#add_dispersion_debye: {len(poles)} {' '.join(map(repr, poles.ravel().tolist()))} {name}")
        if (shortest := poles[:, 1].min()) <= time_step:
            checks.warn(
                f"{name!r} has a relaxation time of {shortest:.3g} s, but gprMax asks for more than the time step of "
                f"{time_step:.3g} s: use smaller cells" + ", or fit fewer poles" * (len(poles) > 1)
            )
    return lines
