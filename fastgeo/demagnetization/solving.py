"""The magnetization that is consistent with its own field: M = K (H0 + H[M]) + Mr everywhere.

The endless bodies of each strike are solved first, in their cross-section. All else then lies in their field.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..bodies.packing.lattice import Term
from ..bodies.surfaces import Plane
from . import ovals
from .boundary import Skinned
from .gauge import around
from .lengths import crossings, distances_from, length_of
from .parts import Anchors, Part, flattened, unclaimed
from .potentials import Carrier, terms_of
from .refining import Refinement, Result, Scene, Settings, skins_of
from .system import Drive


def _are_parallel(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    return one is other if one is None or other is None else bool(np.linalg.norm(np.cross(one, other)) < 1e-9)


class Stage(NamedTuple):
    strike: np.ndarray | None
    drive: Drive
    result: Result | None  # if anything responds

    def holds(self, part: Part) -> bool:
        return _are_parallel(self.strike, part.strike)

    def anomaly_at(self, points: np.ndarray) -> np.ndarray:
        """Its magnetic potential."""
        points = flattened(points, self.strike)
        return (
            self.result.system.anomaly_at(points, self.result.solved.values)
            if self.result
            else self.drive.of_sources(points)
        )

    def sources(self) -> list[tuple[list[Carrier], np.ndarray]]:
        found = [(self.drive.carriers, self.drive.strengths)]
        if result := self.result:
            found += [
                (own, law(result.system.materials.values, result.solved.values)) for own, law in result.system.output
            ]
        return found


class Solution(NamedTuple):
    settings: Settings
    parts: list[Part]
    stages: list[Stage]

    @property
    def results(self) -> list[Result]:
        return [stage.result for stage in self.stages if stage.result]

    def potential_within(self, points: np.ndarray) -> np.ndarray:
        """The anomaly's potential at those `points` that a surface holds, and NaN elsewhere.

        The `terms` give B there, but their potential is not that of H.
        """
        held = np.zeros(len(points), bool)
        for strike, _, result in (stage for stage in self.stages if stage.result):
            held[result.system.boundary.regions_around(flattened(points, strike), np.full(len(points), -1)).points] = (
                True
            )
        potential = np.full(len(points), np.nan, self.settings.materials.values.dtype)
        if held.any():
            potential[held] = sum(stage.anomaly_at(points[held]) for stage in self.stages)
        return potential

    def terms(self, part: Callable[[np.ndarray], np.ndarray] = np.real) -> list[Term]:
        sources = (each for stage in self.stages for each in stage.sources())
        return [term for carriers, strengths in sources for term in terms_of(carriers, part(strengths).reshape(-1, 3))]


def _by_strike(parts: Sequence[Part]) -> list[list[Part]]:
    families: list[list[Part]] = []
    for part in (part for part in parts if part.strike is not None):
        if own := [each for each in families if _are_parallel(each[0].strike, part.strike)]:
            own[0].append(part)
        else:
            families.append([part])
    return families


def _responds(part: Part, settings: Settings, every: bool) -> bool:
    return every or bool(settings.materials.values[part.owners].any() or settings.materials.tilted[part.owners].any())


def _solved(scene: Scene, fixed: list[tuple[Carrier, np.ndarray]], idle: Sequence[Part]) -> Stage:
    """Elements carry their own remanence. That of the other parts is fixed."""
    materials, skins = scene.settings.materials, skins_of(scene)
    remanent = [
        part
        for part in (*idle, *scene.uniform, *(part for part in skins if skins[part]))
        if materials.fixed[part.owners].any()
    ]
    fixed = [*fixed, *((part.carrier, materials.fixed[part.owners]) for part in remanent)]
    strengths = np.concatenate([np.zeros((0, 3)), *(own for _, own in fixed)]).ravel()
    scene.drive = scene.drive._replace(carriers=Carrier.merged([carrier for carrier, _ in fixed]), strengths=strengths)
    return Stage(scene.strike, scene.drive, Refinement(scene, skins).result() if scene.parts or scene.lengths else None)


def solve(settings: Settings, parts: list[Part], every: bool = False) -> Solution:
    """With `every`, parts of no susceptibility get their unknowns too. With no stations, it makes some up."""
    materials, families, stages = settings.materials, _by_strike(parts), list[Stage]()
    if parts and not len(settings.stations):
        settings = settings._replace(stations=around(parts))
    origin, fixed = parts[0].ball[:3] if parts else np.zeros(3), unclaimed(materials, parts)

    def ambient(strike: np.ndarray | None, points: np.ndarray) -> np.ndarray:
        """For finite bodies; and for a length of an endless one, what it does not feel already."""
        own = np.array([(origin - points) @ flattened(settings.ambient, strike)])
        if strike is not None or not families:
            return own
        others = np.array([stage.anomaly_at(points) for stage in stages[: len(families)]])
        return np.r_[own + others.sum(axis=0), others.sum(axis=0) - others]

    for family in families:
        strike = family[0].strike
        active = [part for part in family if isinstance(part.surface, Plane) or _responds(part, settings, every)]
        drive, anchors = (
            Drive(functools.partial(ambient, strike), [], np.zeros(0)),
            Anchors.of(family, []).seen_along(strike),
        )
        stages.append(
            _solved(
                Scene(settings, active, drive, anchors, strike), [], [part for part in family if part not in active]
            )
        )

    finite, drive = (
        [part for part in parts if part.strike is None],
        Drive(functools.partial(ambient, None), [], np.zeros(0)),
    )
    anchors = Anchors.of(finite, [carrier for carrier, _ in fixed] if parts else [])
    scene = Scene(settings, finite, drive, anchors, uniform=ovals.apart(finite, anchors))
    for number, family in enumerate(families, 1):
        for part in (part for part in family if _responds(part, settings, every)):
            felt = np.r_[
                anchors.balls, crossings(part, [each for other in families if other is not family for each in other])
            ]
            if len(felt):
                skin = length_of(part, felt, abs(materials.values[part.owners[0]]), settings.resolution)
                scene.lengths.append((Skinned(part, number), skin._replace(sides=np.array([[part.owners[0], -1]]))))
            if scene.uniform:
                balls = np.array([each.ball for each in scene.uniform])
                scene.uniform = [
                    each
                    for each, clear in zip(
                        scene.uniform, distances_from(part, balls[:, :3]) > 2 * balls[:, 3], strict=True
                    )
                    if clear
                ]
    return Solution(settings, parts, [*stages, _solved(scene, fixed, [])])
