"""The strengths of the sources: the likeliest, if they are random and deeper layers are stronger.

A first, rough fit takes each layer to be alike everywhere. The second takes it to be strong where the first found it
so. That keeps the field of a compact body from being put down to sources beyond the survey.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from .layers import SourceLayer
from .preconditioner import Covariance, in_bunches, preconditioner
from .products import Kernel

MOST_ITERATIONS = 300
_STATION, _EQUATION = 0.5, 1  # spacings: the sides of the cubes whose data become one station, and one equation
_ROUGH_DAMPING, _ROUGH_ITERATIONS = 0.3, 40
_EXCESS = 40  # the variance that the first layer is given, over that which the first fit leaves
_FLOOR = 0.02  # of the mean variance: the least that any source has
_REACH = 1.5  # spacings, over which a variance is estimated
# The variance of the field of each layer over that of the one above, as in the Earth's own power laws.
_GROWTH = {"F": 2.0 * 2**4, "s": 4.0 * 2**2}  # the powers of two make up for its depth


class Solution(NamedTuple):
    strengths: np.ndarray
    iterations: int
    converged: bool
    level: float  # a constant in the data, which no source of finite size gives


def _cubes(points: np.ndarray, side: float) -> np.ndarray:
    """The number of each point's cube, counting only those that hold any."""
    cubes = np.floor((points - points.min(axis=1, keepdims=True)) / side).astype(np.int64)
    return np.unique(np.ravel_multi_index(tuple(cubes), cubes.max(axis=1) + 1), return_inverse=True)[1]


def _averaging(groups: np.ndarray, weights: np.ndarray) -> tuple[csr_array, np.ndarray]:
    """The matrix that takes each group's mean, and the means' weights."""
    totals = np.bincount(groups, weights**2)
    return csr_array((weights**2 / totals[groups], (groups, np.arange(len(groups))))), np.sqrt(totals)


class Data(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def averaged(self, side: float) -> "Data":
        mean, weights = _averaging(_cubes(self.points, side), self.weights)
        return Data(np.ascontiguousarray((mean @ self.points.T).T), mean @ self.values, weights)


class _System:
    """The covariance of the data, as products through the tree. `amounts` times that are the data."""

    def __init__(self, data: Data, layers: list[SourceLayer], kernel: Kernel) -> None:
        self.data, self.layers, self._kernel = data.averaged(_STATION * layers[0].spacing), layers, kernel
        self.operator = kernel.between(np.concatenate([layer.positions for layer in layers]), self.data.points)
        self._mean, self._weights = _averaging(
            _cubes(self.data.points, _EQUATION * layers[0].spacing), self.data.weights
        )
        self._places = (self._mean @ self.data.points.T).T
        self._bunches, self._covariance = in_bunches(self._places[:2].T), Covariance.along(kernel.directions)
        # Per unit of area, and such that the field of the first layer has a variance of 1.
        self._variances = _GROWTH[kernel.channel[0]] ** np.arange(len(layers)) / self._covariance.variance(
            layers[0].depth
        )
        self._priors = self._variances * [(layer.spacing / kernel.scale) ** 2 for layer in layers]

    def activities(self, strengths: np.ndarray) -> list[np.ndarray]:
        """The variance round each node of each layer, over that layer's usual one."""
        parts = np.split(strengths, np.cumsum([layer.present.sum() for layer in self.layers])[:-1])
        local = [
            layer.smoothed(part**2 / prior, _REACH)
            for layer, part, prior in zip(self.layers, parts, self._priors, strict=True)
        ]
        usual = np.mean([own[layer.present].mean() for layer, own in zip(self.layers, local, strict=True)])
        return [_FLOOR + own / max(usual, 1e-300) for own in local]

    def solved(
        self, activities: list[np.ndarray], damping: float, noise: float, allowed: float, most: int, leeway: float = 0
    ) -> tuple[Solution, float]:
        """`activities` multiply each layer's variance, on its nodes. It stops at an rms misfit of `allowed`.

        Also returns the likeliest variance of the first layer's field, which `noise` is relative to, as is
        the `leeway`: the variance of a constant in the data.
        """
        mean, places, wanted, steps = self._mean, self._places, self._mean @ self.data.values, []
        rows, priors = [*places[:2]], []
        for layer, activity, variance, prior in zip(
            self.layers, activities, self._variances, self._priors, strict=True
        ):
            height = np.fmax(places[2] - layer.at(layer.heights, places[:2]), layer.depth / 4)
            rows += [height, np.sqrt(variance * layer.at(ndimage.gaussian_filter(activity, 1), places[:2]))]
            priors.append(prior * activity[layer.present])
        errors = ((damping * np.median(self._weights) * rows[3]) ** 2 / self._variances[0] + noise) / self._weights**2
        prior = np.concatenate(priors)

        def strengths(amounts: np.ndarray) -> np.ndarray:
            return prior * self.operator.rmatvec(mean.T @ amounts)

        amounts, failed = cg(
            LinearOperator(
                (len(wanted),) * 2,
                lambda x: mean @ self.operator.matvec(strengths(x)) + errors * x + leeway * x.sum(),
                dtype=float,
            ),
            wanted,
            rtol=0,
            atol=allowed * np.sqrt(len(wanted)),
            maxiter=most,
            M=preconditioner(self._bunches, np.stack(rows, axis=1), self._covariance, errors),
            callback=lambda _: steps.append(1),
        )
        return Solution(strengths(amounts), len(steps), not failed, leeway * amounts.sum()), max(
            wanted @ amounts / len(wanted), 1e-300
        )


class Problem:
    """The rough fit is made here, without the first layer, which makes it four times as cheap."""

    def __init__(self, data: Data, layers: list[SourceLayer], kernel: Kernel) -> None:
        # A level that stands out from the data's spread is taken off, and the last fit may adjust it.
        middle, spread = np.median(data.values), max(np.std(data.values), 1e-6 * abs(data.values).max(), 1e-150)
        self._level = middle / (1 + (2 * spread / max(abs(middle), 1e-30 * spread)) ** 4)
        self._system = _System(data._replace(values=data.values - self._level), layers, kernel)
        data, coarse = self._system.data, layers[1:] or layers
        first, alike = (
            _System(data.averaged(_EQUATION * coarse[0].spacing), coarse, kernel),
            [np.ones(layer.heights.shape) for layer in coarse],
        )
        rough, variance = first.solved(alike, _ROUGH_DAMPING, 0, 0.07 * spread, _ROUGH_ITERATIONS)
        self._activities = first.activities(rough.strengths)
        self._leeway = min(abs(self._level), spread) ** 2 / (variance / 2)
        unused = np.zeros(self._system.operator.shape[1] - len(rough.strengths))
        left = data.values - self._system.operator.matvec(np.r_[unused, rough.strengths])
        # What is left everywhere is noise, and what is left beyond that is for the first layer to fit.
        self._noise = (1.48 * np.median(abs(left * data.weights))) ** 2 / (variance / 2)
        if len(unused):
            beneath = coarse[0].at(self._activities[0], layers[0].nodes, beyond="nearest")
            excess = layers[0].gathered(left**2 / (variance / 2) - self._noise / data.weights**2, data.points, _REACH)
            self._activities.insert(0, beneath.reshape(excess.shape) + _EXCESS * excess.clip(0))
        # With the usual tolerance: a tenth of what is left, but between 0.3% and 3% of the data.
        self._allowed = kernel.tolerance * np.clip(1000 * np.sqrt(np.mean(left**2)), 30 * spread, 300 * spread)

    def solved(self, damping: float, noisy: bool = False) -> Solution:
        """`damping` is the error of a typical cube of data, over the field of the first layer there.

        If `noisy`, what the rough fit left is taken for noise, and added to that error.
        """
        found = self._system.solved(
            self._activities, damping, noisy * self._noise, self._allowed, MOST_ITERATIONS, self._leeway
        )[0]
        return found._replace(level=float(self._level + found.level))

    def unexplained(self, solution: Solution) -> float:
        """The rms misfit, over the spread of the data."""
        values = self._system.data.values
        return float(np.std(values - self._system.operator.matvec(solution.strengths)) / max(np.std(values), 1e-150))
