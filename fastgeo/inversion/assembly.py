"""From sources and a parameter to the sets of columns that make up their operator."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.packing.groups import Group, merged
from ..bodies.packing.lattice import Lattice, Term
from ..engine.columns import Columns, ConvolvedColumns, DirectColumns, Requests, TreeColumns, cell_columns
from ..engine.convolution import Convolution
from ..engine.direct import Request
from ..engine.interpolated import Resampling
from ..engine.methods import Convolved, Interpolated, Multilevel
from ..engine.mixed import MixedColumns
from ..engine.plan import Planner
from ..engine.tree.matrix import room_for
from ..fields.components import Recipe
from ..fields.placement import Frame
from ..fields.spaces import Placed
from ..fields.turned import TurnedPlanner, along_fixed_axes, mixing
from .refusals import refuse_missing, refuse_singular, singular_stations


class Carried(NamedTuple):
    """What a model's values are to the kernels."""

    sources: list[Source]
    letters: str  # those that the channels of each strength start with
    weights: np.ndarray | None = None  # from each row of the model to its strengths: (row, strength, value)
    scale: float = 1.0


def _of_active(source: Source, values: Any, *trailing: int) -> np.ndarray:
    return protocol.per_body(source, values, *trailing)[protocol.active(source).ravel()]


def _by_surface(frame: Frame, name: str, magnetic: bool, field: Any) -> Carried:
    """Moving a surface up adds or removes a thin layer."""
    cause: protocol.Cause = "magnetic" if magnetic else "gravity"
    skins, rows = [], []
    for skin, heights, thickness in (protocol.skin(source, name) for source in frame.sources):
        active = protocol.active(protocol.having(skin, cause)[0]).ravel()
        if magnetic:
            strengths = _of_active(skin, protocol.magnetized(skin, field, demagnetize=False), 3)
        else:
            strengths = protocol.densities(skin, heights, active)[:, None]
        skins.append(skin)
        rows.append(strengths / thickness[active, None] * (1 if name == "top" else -1))
    weights = np.concatenate(rows)
    if magnetic and field and not frame.setting:
        along = weights @ field.direction
        if np.allclose(weights, np.outer(along, field.direction), rtol=1e-13, atol=0):
            return Carried(skins, "F", along[:, None, None])
    return Carried(skins, "ENU" if magnetic else "s", weights[..., None])


def carried(frame: Frame, parameter: str, magnetic: bool) -> Carried:
    field: Any = frame.setting.at_sources if frame.setting else frame.field
    if parameter in ("top", "bottom"):
        return _by_surface(frame, parameter, magnetic, field)
    if parameter != "susceptibility":
        return Carried(frame.sources, "ENU" if magnetic else "s")
    if not frame.setting:
        return Carried(frame.sources, "F", scale=float(np.linalg.norm(field.h)))
    rows = [_of_active(source, protocol.inducing(source, field), 3) for source in frame.sources]
    return Carried(frame.sources, "ENU", np.concatenate(rows)[..., None])


def _numbered(sources: list[Source], starts: np.ndarray) -> list[Term]:
    """Terms whose strengths are their rows in the model, counted from 1."""
    terms = []
    for source, members in protocol.combined(sources, geometry_only=True):
        active = protocol.active(source).ravel()
        counts, firsts = np.diff(starts)[members], starts[members]
        numbers = np.zeros(len(active), np.int64)
        numbers[active] = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(1, counts.sum() + 1)
        terms += protocol.carrying(source, numbers[:, None])
    return merged(terms)


class Assembly:
    def __init__(self, frame: Frame, recipe: Recipe, model: Carried, method: str, tolerance: float | None) -> None:
        self._stations, self._setting, self._model = frame.survey.stations, frame.setting, model
        self._points = self._stations.packed()
        refuse_missing(self._points)
        self._request = Request(
            tuple(component.channels[0] for component in recipe.components.values()), recipe.direction
        )
        planned = self._stations, method, tolerance
        self._planner = (
            TurnedPlanner(*planned, frame.setting, linear=True) if frame.setting else Planner(*planned, linear=True)
        )
        self._room = room_for(self._planner.tolerance or 0)
        self.starts = np.cumsum([0, *(np.count_nonzero(protocol.active(source)) for source in model.sources)])

    def columns(self) -> list[Columns | MixedColumns]:
        terms = _numbered(self._model.sources, self.starts)
        if isinstance(self._planner, TurnedPlanner):
            return [part for each in self._planner.placed(terms, self._request) for part in self._turned(each)]
        if self._model.weights is not None:
            return [part for term in terms for part in self._mixed(term, self._request, self._points, None, None)]
        requests = Requests.of(self._model.letters, self._request)
        return [part for term in terms for part in self._plain(term, requests, self._points)]

    def _turned(self, placed: Placed) -> Iterator[MixedColumns]:
        assert self._setting
        view, fixed = placed.space.view(self._stations), along_fixed_axes(self._request, self._setting.curved)
        by_data = list(mixing(self._request, fixed, view, partial(self._setting.at_stations, self._stations)))
        return self._mixed(placed.term, fixed, view.stations.packed(), placed.turn, by_data)

    def _mixed(
        self, term: Term, request: Request, points: np.ndarray, turn: np.ndarray | None, by_data: Any
    ) -> Iterator[MixedColumns]:
        rows = np.arange(self.starts[-1])
        if isinstance(term, Group):
            rows = term.strengths[:, 0].astype(np.int64) - 1
            term = replace(term, strengths=np.arange(1.0, len(rows) + 1)[:, None])
        by_model = None if self._model.weights is None else self._model.weights[rows]
        if turn is not None and self._model.letters == "ENU":
            by_model = np.broadcast_to(turn, (len(rows), 3, 3)) if by_model is None else turn @ by_model
        for part in self._plain(term, Requests.of(self._model.letters, request), points):
            yield MixedColumns(part, rows, by_model, by_data)

    def _plain(self, term: Term, requests: Requests, points: np.ndarray) -> Iterator[Columns]:
        model, unit, backward = term if isinstance(term, Lattice) else term.model, requests.unit, 0
        if model is not None:
            settled = model.settle(points, any_values=True)
            refuse_singular(self._points, settled.singular if unit.orders.max() >= 2 else settled.singular[:0])
            points, backward = settled.stations, len(settled.backward)
        for method in self._planner.plain([term], unit).methods:
            if isinstance(part := method.term, Group):
                columns = DirectColumns(part, part.strengths[:, 0].astype(np.int64) - 1, points, requests)
            elif isinstance(method, Interpolated):
                yield ConvolvedColumns(part, Resampling(part.edges, self._stations, method.accuracy), points, requests)
                continue
            elif isinstance(method, Convolved) and not backward:
                yield ConvolvedColumns(part, Convolution(part.edges, self._stations), points, requests)
                continue
            else:
                columns = cell_columns(part, part.active, points, requests)
            if isinstance(method, Multilevel):
                through_tree = TreeColumns(columns, method.tolerance, self._room)
                refuse_singular(self._points, through_tree.matrix.singular)
                columns = through_tree if through_tree.matrix.accurate else columns
            elif model is None:
                refuse_singular(self._points, singular_stations(columns.group, unit, points))
            yield columns
