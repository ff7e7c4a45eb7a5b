"""A limited-memory BFGS model of a Hessian."""

import numpy as np

from ..core.arrays import Array


class LBFGS:
    """B = scale · 1 − Wᵀ K⁻¹ W, from the latest steps and changes of the gradient."""

    def __init__(self, steps: Array, changes: Array, scale: float) -> None:
        self.steps, self.changes, self.scale = steps, changes, scale
        products = steps @ changes.T
        lower = np.tril(products, -1)
        core = np.block(
            [[scale * steps @ steps.T, lower], [lower.T, -np.diag(products.diagonal())]]
        )
        self._factors = np.vstack([scale * steps, changes])
        self._solved = -np.linalg.solve(core, self._factors)

    @classmethod
    def flat(cls, size: int, scale: float) -> "LBFGS":
        return cls(np.empty((0, size)), np.empty((0, size)), scale)

    def product(self) -> tuple[Array, Array]:
        """Rows A and C with B = scale · 1 + AᵀC."""
        return self._factors, self._solved

    def updated(self, step: Array, change: Array, memory: int) -> "LBFGS":
        length = np.linalg.norm(step)
        step, change = step / length, change / length
        expected = self.scale * step + self._factors.T @ (self._solved @ step)
        bend, modelled = step @ change, step @ expected
        fits = bend > max(0.01 * modelled, 1e-8 * np.linalg.norm(change))
        scale = float(change @ change / bend) if fits else self.scale / 2
        if not scale:
            return self
        if bend < 0.1 * modelled:
            # Powell's damping keeps the model convex where the function is not.
            share = 0.9 * modelled / (modelled - bend)
            change = share * change + (1 - share) * expected
        first = max(len(self.steps) + 1 - memory, 0)
        steps, changes = np.vstack([self.steps, step]), np.vstack([self.changes, change])
        try:
            return LBFGS(steps[first:], changes[first:], scale)
        except np.linalg.LinAlgError:
            return LBFGS.flat(len(step), scale)
