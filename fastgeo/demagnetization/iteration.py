"""Solving the equations, and their transpose."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, gmres
from threadpoolctl import ThreadpoolController

from ..common.memory import available_bytes

TOLERANCE = 1e-7  # of the residual, relative to how the potential varies over the bodies
MOST_DENSE = 9000  # unknowns
_ITERATIONS, _RESTART = 1200, 300
_PATIENCE = 60  # iterations, after which a small matrix is factorized instead


class NotConvergedError(RuntimeError):
    """The iteration for the magnetization did not reach its tolerance."""


class Solved(NamedTuple):
    values: np.ndarray
    iterations: int
    residual: float


Product = Callable[[bool, np.ndarray], np.ndarray]  # whether transposed, and a vector


class Solver:
    """`easing` is a rough inverse. Residuals are measured with the `weights`."""

    _libraries: Any = None

    def __init__(self, product: Product, easing: Product, weights: np.ndarray, dense: Callable[[], np.ndarray]) -> None:
        self._product, self._easing, self._weights, self._dense = product, easing, weights, dense
        self.factorized = False

    @cached_property
    def _factors(self) -> Any:
        return scipy.linalg.lu_factor(self._dense(), check_finite=False)

    def factorize(self) -> None:
        """From now on, if the matrix is small enough."""
        self.factorized = self.is_small

    @property
    def is_small(self) -> bool:
        count = len(self._weights)
        return count <= MOST_DENSE and (count < 2000 or 50 * count**2 < available_bytes())

    def lean_on(self, coarser: "Solver", down: Any, up: Any) -> None:
        """Let a factorized one take the smooth part of each residual. The matrices lead to its unknowns and back."""
        easing = self._easing

        def smooth(transposed: bool, values: np.ndarray) -> np.ndarray:
            return (
                down.T @ coarser._eased(True, up.T @ values)
                if transposed
                else up @ coarser._eased(False, down @ values)
            )

        def both(transposed: bool, values: np.ndarray) -> np.ndarray:
            first, second = (easing, smooth) if transposed else (smooth, easing)
            start = first(transposed, values)
            return start + second(transposed, values - self._product(transposed, start))

        self._easing = both

    def _eased(self, transposed: bool, values: np.ndarray) -> np.ndarray:
        if not self.factorized:
            return self._easing(transposed, values)
        return scipy.linalg.lu_solve(self._factors, values, trans=int(transposed), check_finite=False)

    def _iterate(self, transposed: bool, given: np.ndarray, allowed: float, most: int) -> tuple[np.ndarray, int]:
        weights, history = 1 / self._weights if transposed else self._weights, list[float]()

        def product(values: np.ndarray) -> np.ndarray:
            return weights * self._product(transposed, self._eased(transposed, values / weights))

        restart = int(max(min(_RESTART, most, available_bytes() / 4 / given.nbytes if given.size > 1e5 else most), 2))
        operator = LinearOperator((len(given),) * 2, product, dtype=given.dtype)
        options = {"rtol": 0, "atol": allowed, "restart": restart, "maxiter": -(-most // restart)}
        Solver._libraries = Solver._libraries or ThreadpoolController()
        with Solver._libraries.limit(limits=1, user_api="blas"):  # whose threads would spin beside ours
            values = gmres(operator, weights * given, callback=history.append, callback_type="pr_norm", **options)[0]
        return self._eased(transposed, values / weights), len(history)

    def solve(
        self, transposed: bool, given: np.ndarray, aim: float, scale: float = 0.0, needed: float = TOLERANCE
    ) -> Solved:
        """To a residual of `aim`, or at worst `needed`, times the `scale`: by default the norm of what is given."""
        weights = 1 / self._weights if transposed else self._weights
        values, rest, count, scale = np.zeros_like(given), given, 0, scale or float(np.linalg.norm(weights * given))
        if not given.any():
            return Solved(values, 0, 0.0)
        for most in (_PATIENCE, _PATIENCE) if self.is_small else (_ITERATIONS,):
            step, more = self._iterate(transposed, rest, aim * scale, 8 if self.factorized else most)
            values, count = values + step, count + more
            rest = given - self._product(transposed, values)
            if (residual := float(np.linalg.norm(weights * rest) / scale)) <= needed:
                return Solved(values, count, residual)
            self.factorize()
        raise NotConvergedError(
            f"demagnetization='full' did not converge: the residual is {residual:.1e} after {count} iterations, "
            f"and must reach {needed:g}. The bodies may be too thin for so high a susceptibility"
        )
