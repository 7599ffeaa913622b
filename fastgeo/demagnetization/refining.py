"""Solving again on finer meshes and cells, until the error at the stations is small."""

from typing import NamedTuple

import numpy as np

from .gauge import Gauge
from .iteration import Solved
from .lattices import Cells
from .marking import worst_edges
from .ovals import Ovals
from .parts import flattened
from .potentials import Carrier, on_parts
from .scene import MOST_VERTICES, Scene
from .system import System

GOAL = 5e-3
_ROUNDS = 25
# Of the change on halving every edge: the most that the finer mesh is still off by. Edges of iron converge slowest.
_LEFT_ON_OVALS, _LEFT, _MOST_LEFT = 0.5, 0.9, 2.5
_IRON = 20  # SI
_STUCK = 6000  # vertices, beyond which an error that has stalled is given up
_CHEAP = 2000  # unknowns, up to which a goal is pursued even if it cannot be reached


class Result(NamedTuple):
    system: System
    solved: Solved
    error: float


class _Trial(NamedTuple):
    system: System
    solved: Solved
    fields: np.ndarray  # of the surfaces and of the elements


class _Errors(NamedTuple):
    """Likely errors of the fields at the stations, by cause."""

    surfaces: np.ndarray
    graded: np.ndarray
    cells: list[np.ndarray]
    ovals: np.ndarray  # already relative

    def worst(self, scales: np.ndarray) -> float:
        errors = abs(self.surfaces + self.graded) + sum(map(abs, self.cells))
        return float((errors / scales).max() + self.ovals.max(initial=0))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


class Refinement:
    def __init__(self, scene: Scene, earlier: list[tuple[list[Carrier], np.ndarray]]) -> None:
        """The sources that were solved `earlier` count towards the peak."""
        self._scene, settings = scene, scene.settings
        self._goal, self._values = settings.goal, settings.materials.values
        self._gauge = Gauge(
            flattened(settings.stations, scene.strike), settings.request, settings.ambient, scene.points()
        )
        self._change = 0.0
        self._earlier = sum(self._gauge.field(*each) for each in earlier)

    def _trial(self, coarser: _Trial | None = None) -> _Trial:
        system = self._scene.system(coarser is not None, self._gauge.clearance)
        if coarser:
            system.learn_from(coarser.system)
        solved = system.solve()
        fields = [self._gauge.field(carriers, law(self._values, solved.values)) for carriers, law in system.output]
        return _Trial(system, solved, np.array(fields))

    def _scales(self, trial: _Trial) -> tuple[np.ndarray, np.ndarray]:
        drive = self._scene.drive
        return self._gauge.scales(
            trial.fields.sum(axis=0) + self._earlier, self._gauge.field(drive.carriers, drive.strengths)
        )

    def _unevenness(self, trial: _Trial) -> np.ndarray:
        """The error that each uniform oval may leave. The field that it lacks falls off as a quadrupole's."""
        if not self._scene.uniform:
            return np.zeros(0)
        own = trial.system.elements[0]
        assert isinstance(own, Ovals)
        uneven = own.unevenness(trial.system.state_of(own, trial.solved.values))
        distances = np.maximum(self._gauge.clearance(np.array([part.ball[:3] for part in own.parts])), own.sizes)
        decay = (own.sizes / distances) ** 4 * (4 / distances) ** (self._gauge.orders[:, None] - 2)
        return (uneven * decay / self._scales(trial)[1].min(axis=1, keepdims=True)).max(axis=0)

    def _defect(self, trial: _Trial, cells: Cells) -> np.ndarray:
        """The field of what the cells would gain, if they took H at their centres and not from their corners."""
        system, state = trial.system, trial.solved.values
        own = cells.magnetized.law(self._values, system.state_of(cells, state))
        at_centers = on_parts(cells.field_at_centers, own) + self._scene.drive.field_at(cells.centers).ravel()
        defect = _finite(at_centers - cells.field @ system.unseen(cells, state))
        susceptibility = self._values[cells.owners].repeat(3)
        factors = np.where(susceptibility.real < 0, 0.9, 1 / 3)  # whichever demagnetizing factor is the safer
        return _finite(self._gauge.field(cells.carriers, defect * susceptibility / (1 + susceptibility * factors)))

    def _left(self, fine: _Trial, change: float) -> float:
        """The error over the last `change`. Where iron meets iron at an edge, changes shrink very slowly."""
        mesh, ratio = fine.system.boundary.mesh, change / max(self._change, 1e-300)
        self._change = change
        if mesh.skins.curved.all():
            return _LEFT_ON_OVALS
        sides = np.unique(mesh.sides[mesh.sides >= 0])
        may_meet = (abs(self._values[sides]) > _IRON).sum() > 1 and ratio < 1
        return float(np.clip(ratio / (1 - ratio), _LEFT, _MOST_LEFT)) if may_meet else _LEFT

    def _measured(self) -> tuple[_Trial, _Errors]:
        scene, coarse = self._scene, self._trial()
        while scene.give_surfaces((uneven := self._unevenness(coarse)) > max(self._goal, GOAL / 10) / 3):
            coarse = self._trial()
        fine = self._trial(coarse) if scene.has_levels or len(scene.mesh.vertices) else coarse
        changes = _finite(fine.fields) - _finite(coarse.fields)
        surfaces, graded = self._left(fine, float((abs(changes[0]) / self._scales(fine)[0]).max())) * changes
        return fine, _Errors(surfaces, graded, [self._defect(fine, cells) for cells in scene.cells], uneven)

    def _refine(self, fine: _Trial, errors: _Errors, scales: np.ndarray, stalled: bool) -> bool:
        """Whatever has a share in the error. If that has `stalled`, everywhere."""
        scene, mesh, goal = self._scene, self._scene.mesh, self._goal
        of_surfaces, of_graded, *of_cells = ((abs(each) / scales).max() / goal for each in (*errors[:2], *errors.cells))
        share = 1 / (bool(len(mesh.vertices)) + scene.has_levels + len(of_cells) + 1)
        done = [scene.divide(*each) for each in zip(list(scene.cells), of_cells, strict=True) if each[1] > share]
        if stalled or of_graded > min(share, of_surfaces):
            done.append(scene.deepen())
        if scene.mesh is mesh and len(mesh.vertices) and of_surfaces > share:
            relative = (errors.surfaces + errors.graded) / scales
            weights = relative.conj() * abs(relative / abs(relative).max()) / scales
            everywhere = stalled and scene.split(np.ones(len(mesh.edges), bool))
            done.append(
                everywhere or scene.split(worst_edges(mesh, fine.system, fine.solved.values, self._gauge, weights))
            )
        return any(done)

    def result(self) -> Result:
        history: list[float] = []
        for _ in range(_ROUNDS):
            fine, errors = self._measured()
            peaks, scales = self._scales(fine)
            result, excess = Result(fine.system, fine.solved, errors.worst(peaks)), errors.worst(scales) / self._goal
            size = fine.system.boundary.size or fine.system.size
            hopeless = result.error <= GOAL and size > _CHEAP and size * excess ** (2 / 3) > MOST_VERTICES
            stalled = len(history) > 1 and excess > max(0.8 * history[-2], 2)
            history = [] if stalled else [*history, excess]
            stuck = stalled and fine.system.boundary.size > _STUCK and not fine.system.elements
            if excess <= 1 or hopeless or stuck or not self._refine(fine, errors, scales, stalled):
                break
        return result
