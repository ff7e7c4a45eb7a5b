"""A limited-memory BFGS model of a Hessian."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from .feasible_sets import Tangent


class LBFGS:
    """B = scale · 1 − Wᵀ K⁻¹ W, from the latest steps and changes of the gradient."""

    def __init__(self, steps: Array, changes: Array, scale: float) -> None:
        self.steps, self.changes, self.scale = steps, changes, scale
        products = steps @ changes.T
        lower = np.tril(products, -1)
        self._factors = np.vstack([scale * steps, changes])
        self._core = np.block(
            [[scale * steps @ steps.T, lower], [lower.T, -np.diag(products.diagonal())]]
        )

    @classmethod
    def flat(cls, size: int, scale: float) -> "LBFGS":
        return cls(np.empty((0, size)), np.empty((0, size)), scale)

    def times(self, vector: Array) -> Array:
        weights = np.linalg.solve(self._core, self._factors @ vector)
        return self.scale * vector - weights @ self._factors

    def inverse_on(self, tangent: Tangent) -> Callable[[Array], Array]:
        """The inverse of B within a subspace, for rows that lie in it."""
        factors = tangent(self._factors)
        core = self.scale * self._core - factors @ factors.T
        return lambda rows: (
            (rows + np.linalg.solve(core, factors @ rows.T).T @ factors) / self.scale
        )

    def updated(self, step: Array, change: Array, memory: int) -> "LBFGS":
        length = np.linalg.norm(step)
        step, change = step / length, change / length
        expected = self.times(step)
        bend, modelled = step @ change, step @ expected
        scale = float(change @ change / bend) if bend > 0.01 * modelled else self.scale / 2
        if bend < 0.1 * modelled:
            # Powell's damping keeps the model convex where the function is not.
            share = 0.9 * modelled / (modelled - bend)
            change = share * change + (1 - share) * expected
        first = max(len(self.steps) + 1 - memory, 0)
        steps, changes = np.vstack([self.steps, step]), np.vstack([self.changes, change])
        return LBFGS(steps[first:], changes[first:], scale)
