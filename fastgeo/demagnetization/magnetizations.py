"""How a solution magnetizes its bodies."""

from typing import NamedTuple

import numpy as np

from .interiors import Tilted, interior
from .parts import Part, flattened
from .solving import Solution


class InCells(NamedTuple):
    centers: np.ndarray
    volumes: np.ndarray
    bodies: np.ndarray
    values: np.ndarray


def mean_magnetizations(solution: Solution) -> np.ndarray:
    """A row for each parameter."""
    materials = solution.settings.materials
    means = materials.fixed.copy()
    for system, solved, _ in solution.results:
        if system.boundary.size:
            owners, law = system.boundary.means(system.width)
            means[owners] += law(materials.values, solved.values).reshape(-1, 3)
        for elements in (each for each in system.elements if not isinstance(each, Tilted)):
            owners, _, law = elements.means
            own = law(materials.values, system.state_of(elements, solved.values)).reshape(-1, 3)
            means[owners] = own if elements.remanent else means[owners] + own
    return means


def in_cells(solution: Solution, part: Part, means: np.ndarray) -> InCells:
    """Each cell has the value at a point in its material, shifted so that their mean is the body's."""
    settings, owner = solution.settings, part.owners[0]
    cells = interior(part, settings.resolution * (1 if part.strike is None else 4))
    tensor = settings.materials.values[owner] * np.eye(3) + settings.materials.deviations[owner]
    values = np.zeros((len(cells.centers), 3))
    if tensor.any():
        stage = next(each for each in solution.stages if each.holds(part))
        nodes = flattened(cells.nodes, stage.strike)
        values = (cells.field @ (stage.drive.ambient(nodes)[0] + stage.anomaly_at(nodes))).reshape(-1, 3) @ tensor.T
    values += means[owner] - cells.volumes @ values / cells.volumes.sum()
    return InCells(cells.centers, cells.volumes, part.carrier.bodies.repeat(len(values)), values)
