"""The magnetization that is consistent with its own field: M = K (H0 + H[M]) + Mr everywhere.

The endless bodies of each strike are solved first, in their cross-section. All else then lies in their field.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..bodies.packing.lattice import Term
from ..bodies.surfaces import Plane
from ..common import checks
from . import ovals
from .anchors import Anchors, meetings, watched
from .boundary import Skinned
from .drive import Drive
from .gauge import around
from .lengths import crossings, distances_from, length_of
from .meshing import Skin
from .parts import Part, flattened, unclaimed
from .potentials import Carrier, terms_of
from .refining import Refinement, Result
from .scene import Scene, Settings

_OFF_EDGES = np.array([0.53, 0.31, 0.79])  # a sheet's potential is infinite on its edge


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
    stages: list[Stage]

    @property
    def results(self) -> list[Result]:
        return [stage.result for stage in self.stages if stage.result]

    def potential_within(self, points: np.ndarray) -> np.ndarray:
        """The anomaly's potential at those `points` that a surface holds, and NaN elsewhere.

        The `terms` give B there, but their potential is not that of H.
        """
        held = np.zeros(len(points), bool)
        for stage in self.stages:
            if stage.result:
                own, nowhere = flattened(points, stage.strike), np.full(len(points), -1)
                held[stage.result.system.boundary.regions_around(own, nowhere).points] = True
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


def _solved(scene: Scene, earlier: Sequence[Stage] = ()) -> Stage:
    result = (
        None if scene.is_empty else Refinement(scene, [each for stage in earlier for each in stage.sources()]).result()
    )
    return Stage(scene.strike, scene.drive, result)


def _lengths(
    settings: Settings, families: list[list[Part]], anchors: Anchors, every: bool
) -> Iterator[tuple[Skinned, Skin]]:
    for number, family in enumerate(families, 1):
        others = [part for other in families if other is not family for part in other]
        for part in (part for part in family if _responds(part, settings, every)):
            if len(felt := np.r_[anchors.balls, crossings(part, others, settings.stations)]):
                if settings.materials.tilted[part.owners[0]]:
                    checks.warn(
                        f"{settings.materials.name(part.owners[0])} is endless and anisotropic. It responds to finite "
                        "bodies and other strikes with its mean susceptibility, which the estimated error leaves out"
                    )
                skin = length_of(part, felt, abs(settings.materials.values[part.owners[0]]), settings.resolution)
                yield Skinned(part, number), skin._replace(sides=np.array([[part.owners[0], -1]]))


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
        beside = points + 1e-9 * np.ptp(points, axis=0).max() * _OFF_EDGES
        others = np.array([stage.anomaly_at(beside) for stage in stages[: len(families)]])
        return np.r_[own + others.sum(axis=0), others.sum(axis=0) - others]

    for family in families:
        strike = family[0].strike
        idle = [part for part in family if not (isinstance(part.surface, Plane) or _responds(part, settings, every))]
        active, anchors = [part for part in family if part not in idle], Anchors.of_section(family, strike)
        own = functools.partial(ambient, strike)
        stages.append(_solved(Scene(settings, active, own, [part.carrier for part in idle], anchors, strike)))

    finite = [part for part in parts if part.strike is None]
    anchors = Anchors.of(finite, fixed if parts else [])
    anchors = Anchors(np.r_[anchors.balls, meetings(parts if finite else []), watched(finite, settings.stations)])
    lengths, uniform = list(_lengths(settings, families, anchors, every)), ovals.apart(finite, anchors)
    for (endless, _), _ in lengths:
        balls = np.reshape([part.ball for part in uniform], (-1, 4))
        uniform = list(itertools.compress(uniform, distances_from(endless, balls[:, :3]) > 2 * balls[:, 3]))
    scene = Scene(settings, finite, functools.partial(ambient, None), fixed, anchors, None, lengths, uniform)
    return Solution(settings, [*stages, _solved(scene, stages)])
