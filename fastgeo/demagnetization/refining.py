"""Solving again on finer meshes and cells, until the error at the stations is small."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..bodies.packing.facets import Outline, Shell
from ..bodies.surfaces import Box, Line, Mesh, Oval, Pillars, Plane
from ..engine.direct import Request
from . import ovals
from .boundary import Boundary, Skinned
from .elements import Elements
from .gauge import Gauge
from .interiors import tilted
from .iteration import Solved
from .lattices import Cells, as_blocks, as_cells
from .marking import near_anchors, worst_edges
from .meshing import Skin, joined, of_surface, require_room
from .parts import Anchors, Materials, Part, flattened
from .potentials import on_parts
from .slender import segments
from .system import Drive, System

GOAL = 5e-3
_MOST_VERTICES, _MOST_CELLS, _MOST_NODES, _ROUNDS = 40_000, 600_000, 40_000, 25
_REMAINING = 0.5  # of the change on halving every edge, which the finer mesh is still off by at most


class Settings(NamedTuple):
    materials: Materials
    ambient: np.ndarray  # H
    resolution: int
    goal: float
    each_cell: bool  # whether cells of one susceptibility must stay apart
    stations: np.ndarray
    request: Request


@dataclass
class Scene:
    """Bodies that are solved together: the finite ones, or the endless ones of one `strike`."""

    settings: Settings
    parts: list[Part]
    drive: Drive
    anchors: Anchors
    strike: np.ndarray | None = None
    lengths: list[tuple[Skinned, Skin]] = field(default_factory=list)  # of endless bodies, among finite ones
    uniform: list[Part] = field(default_factory=list)  # ovals that may need no surface


class Result(NamedTuple):
    system: System
    solved: Solved
    error: float


class _Trial(NamedTuple):
    system: System
    solved: Solved
    fields: list[np.ndarray]  # of the surfaces and of the elements


def _skin_of(part: Part, scene: Scene) -> Skin | None:
    settings, surface = scene.settings, part.surface
    if isinstance(surface, Mesh | Pillars):
        return as_blocks(part, settings.materials, settings.each_cell, settings.resolution)
    if not isinstance(surface, Oval | Box | Shell | Outline):
        return None
    skin = of_surface(surface, settings.resolution)
    flat = {name: flattened(getattr(skin, name), scene.strike) for name in ("vertices", "center")}
    return skin._replace(sides=np.array([[part.owners[0], -1]]), **flat)


class Refinement:
    def __init__(self, scene: Scene, blocks: dict[Part, Skin | None]) -> None:
        """`blocks` has the surface of each part, if it has one and is not uniform."""
        self._scene, self._settings, self._skins = scene, scene.settings, blocks
        self._materials, strike = scene.settings.materials, scene.strike
        self._along = scene.settings.ambient - flattened(scene.settings.ambient, strike)
        self._uniform, self._level = list(scene.uniform), 0
        self._gridded = [part for part, skin in blocks.items() if not skin and isinstance(part.surface, Mesh | Pillars)]
        self._cells, self._divisions = (
            [as_cells(part, self._materials, 1) for part in self._gridded],
            [1] * len(self._gridded),
        )
        self._start_mesh()
        near = np.concatenate([self._mesh.vertices, *(each.nodes for each in self._elements(0))])
        self._gauge = Gauge(
            flattened(self._settings.stations, strike), self._settings.request, self._settings.ambient, near
        )
        self._fixed = self._gauge.field(scene.drive.carriers, scene.drive.strengths)

    def _start_mesh(self) -> None:
        skins = [(Skinned(part), skin) for part, skin in self._skins.items() if skin] + self._scene.lengths
        self._skinned = [each for each, _ in skins]
        self._coarsest = joined([skin for _, skin in skins], 3 if self._scene.strike is None else 2)
        self._mesh = near_anchors(self._coarsest, self._scene.anchors)

    def _graded(self, level: int) -> list[Elements]:
        """The elements that are finer at a higher level."""
        slender = (part for part in self._scene.parts if isinstance(part.surface, Line | Plane))
        found: list[Elements] = [
            segments(part, self._materials, self._along, self._scene.anchors, level) for part in slender
        ]
        whole = (each.part for each in self._skinned if not each.family)
        return found + [tilted(part, self._materials, level) for part in whole if self._needs_interior(part)]

    def _needs_interior(self, part: Part) -> bool:
        return bool(self._materials.tilted[part.owners[0]])

    def _elements(self, level: int) -> list[Elements]:
        return [
            *([ovals.uniform(self._uniform, self._materials)] if self._uniform else []),
            *self._cells,
            *self._graded(level),
        ]

    def _trial(self, finer: bool) -> _Trial:
        require_room(len(self._mesh.simplices))
        mesh = self._mesh.halved() if finer and len(self._mesh.vertices) else self._mesh
        clearance = self._gauge.clearance(mesh.vertices) if mesh.skins.curved.any() else np.zeros(0)
        boundary = Boundary(mesh, self._coarsest, self._skinned, self._materials, self._along, clearance)
        elements, accuracy = self._elements(self._level + finer), max(self._settings.goal * 1e-3, 1e-8)
        system = System(self._materials, boundary, elements, self._scene.drive, accuracy)
        solved = system.solve()
        fields = [
            self._gauge.field(carriers, law(self._materials.values, solved.values)) for carriers, law in system.output
        ]
        return _Trial(system, solved, fields)

    def _unevenness(self, trial: _Trial, scales: np.ndarray) -> np.ndarray:
        """The error that each uniform oval may leave."""
        if not self._uniform:
            return np.zeros(0)
        own = trial.system.elements[0]
        assert isinstance(own, ovals.Ovals)
        uneven = own.unevenness(trial.system.state_of(own, trial.solved.values))
        distances = np.maximum(self._gauge.clearance(np.array([part.ball[:3] for part in self._uniform])), own.sizes)
        decay = (own.sizes / distances) ** 4 * (4 / distances) ** (self._gauge.orders[:, None] - 2)
        return (uneven * decay / scales.min(axis=1, keepdims=True)).max(axis=0)

    def _defect(self, trial: _Trial, cells: Cells) -> np.ndarray:
        """The field of what the cells would gain, if they took H at their centres and not from their corners."""
        system, state = trial.system, trial.solved.values
        own = cells.magnetized.law(self._materials.values, system.state_of(cells, state))
        at_centers = on_parts(cells.field_at_centers, own) + self._scene.drive.field_at(cells.centers).ravel()
        defect = np.nan_to_num(at_centers - cells.field @ system.unseen(cells, state), posinf=0, neginf=0)
        susceptibility = self._materials.values[cells.owners].repeat(3)
        return self._gauge.field(cells.carriers, defect * susceptibility / (1 + susceptibility / 3))

    def _divide(self, errors: Sequence[float]) -> bool:
        before = list(self._divisions)
        for k, (part, error) in enumerate(zip(self._gridded, errors, strict=True)):
            division = 2 * before[k] + (1 if before[k] == 1 else -1)
            if (
                error > self._settings.goal / 2 / len(errors)
                and len(self._cells[k].owners) * (division / before[k]) ** 3 <= _MOST_CELLS
            ):
                self._cells[k], self._divisions[k] = as_cells(part, self._materials, division), division
        return before != self._divisions

    def result(self) -> Result:
        goal, history = self._settings.goal, []
        for _ in range(_ROUNDS):
            coarse = self._trial(False)
            uneven = self._unevenness(coarse, self._gauge.scales(sum(coarse.fields), self._fixed)[1])
            if (chosen := uneven > max(goal, GOAL / 10) / 3).any():
                self._skins |= {
                    part: _skin_of(part, self._scene) for part, own in zip(self._uniform, chosen, strict=True) if own
                }
                self._uniform = [part for part in self._uniform if part not in self._skins]
                self._start_mesh()
                coarse, uneven = self._trial(False), uneven[~chosen]
            graded = len(coarse.system.elements) > len(self._cells) + bool(self._uniform)
            fine = self._trial(True) if graded or len(self._mesh.vertices) else coarse
            peaks, scales = self._gauge.scales(sum(fine.fields), self._fixed)
            changes = [
                _REMAINING * np.nan_to_num(new - old, posinf=0, neginf=0)
                for new, old in zip(fine.fields, coarse.fields, strict=True)
            ]
            defects = [np.nan_to_num(self._defect(fine, cells), posinf=0, neginf=0) for cells in self._cells]
            errors = abs(sum(changes)) + sum(map(abs, defects))
            error, strict = (float((errors / own).max() + uneven.max(initial=0)) for own in (peaks, scales))
            result = Result(fine.system, fine.solved, error)
            history.append(strict)
            if strict <= goal or (
                error <= GOAL
                and fine.system.size > 2000
                and fine.system.size * (strict / goal) ** (2 / 3) > 2 * _MOST_VERTICES
            ):
                break
            divided = self._divide([(abs(each) / scales).max() for each in defects])
            stalled = len(history) > 2 and strict > 0.8 * history[-3]
            of_surfaces, of_elements = ((abs(each) / scales).max() for each in changes)
            nodes = sum(len(each.nodes) for each in fine.system.elements[len(self._cells) + bool(self._uniform) :])
            if (
                deepened := graded
                and (of_elements > goal / 3 or stalled or of_elements > of_surfaces)
                and nodes < _MOST_NODES / 8
            ):
                self._level += 1
            split = False
            if len(self._mesh.vertices) and of_surfaces > goal / 4:
                relative = sum(changes) / scales
                weights = relative.conj() * abs(relative / abs(relative).max()) / scales
                marked = (
                    np.ones(len(self._mesh.edges), bool)
                    if stalled
                    else worst_edges(self._mesh, fine.system, fine.solved.values, self._gauge, weights)
                )
                mesh = self._mesh.split(marked)
                if split := len(mesh.vertices) + len(mesh.edges) <= _MOST_VERTICES:
                    self._mesh, history = mesh, [] if stalled else history
            if TRACE:
                print(
                    fine.system.size,
                    fine.solved.iterations,
                    f"{error:.2e} {strict:.2e} {of_surfaces:.2e} {of_elements:.2e}",
                    self._level,
                    self._divisions,
                    stalled,
                )
            if not (divided or deepened or split):
                break
        if TRACE:
            print(fine.system.size, fine.solved.iterations, f"{error:.2e} done")
        return result


TRACE = False


def skins_of(scene: Scene) -> dict[Part, Skin | None]:
    uniform = set(scene.uniform)
    return {part: _skin_of(part, scene) for part in scene.parts if part not in uniform}
