"""Bringing a survey and a field into the coordinate system of each source."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.gridded import Gridded
from ..common import checks
from ..common.globe import checked_earth
from ..common.memory import require_memory
from ..common.types import SurveyLike
from ..materials.igrf import IGRF
from ..surveys.crs import crs_of, is_geographic, known, same_system
from ..surveys.layout import Layout, layout
from ..surveys.mapped import CURVED
from ..surveys.projection import Transform, between, field_on_grid, warn_if_untrue, with_declination
from ..surveys.stations import Stations
from .components import GRAVITY, MAGNETIC
from .earth import Setting, setting_of, warn_if_wide

_AT_ONCE = 1 << 22  # stations that are transformed, or looked up in a layer
_FAR = 1e5  # m between a model and a survey, one of which has no system


class Frame(NamedTuple):
    """Sources in one system, with the stations and the field in it. The survey's labels stay as they were."""

    sources: list[Source]
    survey: Layout
    field: Any  # an `InducingField`, or in a setting perhaps the `IGRF`
    turn: np.ndarray | None = None  # from the survey's (east, north) components to this system's
    setting: Setting | None = None  # in which sources keep their own systems


def _moved(stations: Stations, transform: Transform, lazily: bool) -> Stations:
    easting, northing, upward = stations.axes
    size = np.prod(np.broadcast_shapes(easting.shape, northing.shape), dtype=float)
    if stations.lazy or (lazily and size > _AT_ONCE):
        array = checks.optional("dask.array", "large", "a result in chunks")
        axes = array.broadcast_arrays(
            *(
                array.asarray(axis, chunks=2048 if axis.ndim > 1 else "auto") if isinstance(axis, np.ndarray) else axis
                for axis in (easting, northing)
            )
        )
        both = array.map_blocks(
            transform, *axes, new_axis=0, chunks=((2,), *axes[0].chunks), dtype=float, meta=np.empty(0)
        )
    else:
        require_memory(64 * size, "the survey in its sources' coordinate system")
        both = transform(easting, northing)
    return Stations((both[0], both[1], upward))


def _gap(source: Source, bounds: np.ndarray) -> float:
    own = protocol.map_bounds(source)
    return float(np.hypot(*np.maximum(np.maximum(own[:, 0] - bounds[:, 1], bounds[:, 0] - own[:, 1]), 0)))


def _warn_if_apart(models: list[Source], crs: str | None, bounds: np.ndarray) -> None:
    """Where only one side states its system, they are taken to share it."""
    for model in (model for model in models if (crs is None) != (protocol.crs(model) is None)):
        if (gap := _gap(model, bounds)) > max(_FAR, 2 * np.ptp(protocol.map_bounds(model), axis=1).max()):
            name = type(model).__name__
            checks.warn(
                f"the survey lies {gap / 1000:,.0f} km from a {name}, and only the {'survey' if crs else name} has a "
                "coordinate system. If they are in different ones, give each its crs"
            )
            return


def _warn_if_misplaced(bare: list[Source], transform: Transform, bounds: np.ndarray) -> None:
    moved = np.sort(transform(*bounds), axis=1)
    if misplaced := next((source for source in bare if _gap(source, moved) < _gap(source, bounds) / 2), None):
        own, other = (known(text).name for text in (transform.source, transform.target))
        checks.warn(
            f"a {type(misplaced).__name__} with no crs is placed in the survey's system, {own}, but its coordinates "
            f"look like those of {other}. Give it in the first, or the survey in the second"
        )


def warn_if_buried(frame: Frame, magnetic: bool) -> None:
    """Just under a top, gravity is nearly what it is on it, but the magnetic field has jumped."""
    stations = frame.survey.stations
    layers = [source for source in frame.sources if isinstance(source, Gridded)]
    if not layers or not stations.size:
        return
    whole = stations.size <= _AT_ONCE and not stations.lazy
    points = (stations if whole else stations.sample(4096)).packed()

    def as_seen_by(layer: Source) -> np.ndarray:
        if not frame.setting or not (crs := protocol.crs(layer)):
            return points
        return np.r_[frame.setting.survey.on(replace(frame.setting.survey, crs=crs), *points[:2]), points[2:]]

    if count := max(protocol.count_buried(layer, as_seen_by(layer), magnetic) for layer in layers):
        checks.warn(
            f"{count:,} of {points.shape[1]:,} stations{'' if whole else ' that were sampled'} lie under the top of a "
            "Layer, whose columns are flat. Unless they are underground, check that upward is a height above the "
            "layer's datum, in metres, and not below the column at each station"
        )


def frames(
    sources: list[Source],
    given: SurveyLike | Layout,
    field: Any,
    earth: Any = "flat",
    keep_lazy: bool = False,
    lazily: bool = False,
) -> tuple[list[Frame], Any]:
    """A frame for each system among the sources, and the field as it is on the survey's map."""
    globe = checked_earth(earth)
    if not globe and (round_one := next((each for each in sources if is_geographic(protocol.crs(each))), None)):
        raise ValueError(f"a {type(round_one).__name__} in degrees needs a curved Earth: {CURVED}")
    survey = given if isinstance(given, Layout) else layout(given, keep_lazy, curved=globe is not None)
    warn_if_wide(sources, survey, earth)
    if globe or isinstance(field, IGRF):
        setting = setting_of(sources, survey, field, globe)
        return [Frame(sources, survey, setting.field, setting=setting)], setting.field
    crs, models = crs_of(survey.coords), [source for source in sources if isinstance(source, Gridded)]
    systems = list(dict.fromkeys(filter(None, map(protocol.crs, sources))))
    if not crs and not systems and (field is None or field.north == "grid"):
        return [Frame(sources, survey, field)], field
    if crs is None and (other := next((each for each in systems if not same_system(each, systems[0])), None)):
        raise ValueError(
            f"sources are in both {known(systems[0]).name} and {known(other).name}, so the survey needs a crs"
        )
    bounds = survey.bounds
    warn_if_untrue(crs, *bounds)
    _warn_if_apart([*models], crs, bounds)
    field, center = field_on_grid(field, crs or next(iter(systems), None), bounds.mean(axis=1)), bounds.mean(axis=1)
    transforms = {
        system: between(crs, next(s for s in systems if same_system(s, system)), bounds) for system in systems
    }
    groups: dict[Transform | None, list[Source]] = {}
    for source in sources:
        groups.setdefault(transforms.get(protocol.crs(source) or ""), []).append(source)
    found = []
    for transform, own in groups.items():
        if transform is None:
            found.append(Frame(own, survey, field))
            continue
        _warn_if_misplaced([source for source in groups.get(None, []) if not protocol.crs(source)], transform, bounds)
        turn, moved = transform.turn(center), survey._replace(stations=_moved(survey.stations, transform, lazily))
        level: Any = field and np.array([np.sin(angle := np.radians(field.declination)), np.cos(angle)])
        found.append(Frame(own, moved, field and with_declination(field, turn @ level), turn))
    return found, field


def is_level(name: str) -> bool:
    """Whether a component is along east or north, and so differs between systems."""
    component = (MAGNETIC | GRAVITY)[name]
    return component.combine is None and bool(set(component.channels[0][1:]) & set("en"))


def one_frame(
    sources: list[Source], survey: SurveyLike | Layout, field: Any, names: Any, what: str, earth: Any = "flat"
) -> Frame:
    """For `what` needs all its sources in one system, and components that are the same in any."""
    found = frames(sources, survey, field, earth)[0]
    if len(found) > 1:
        raise ValueError(
            f"{what} needs all its sources in one coordinate system, and those with no crs are in the survey's: "
            "read the survey or the grids with the other's crs"
        )
    if found[0].turn is not None and (level := list(filter(is_level, names))):
        raise ValueError(
            f"for {level[0]}, {what} needs the survey in its sources' coordinate system: read it with their crs"
        )
    return found[0]
