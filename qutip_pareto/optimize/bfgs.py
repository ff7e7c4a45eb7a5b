"""The BFGS method with a dense inverse Hessian, for a smooth function within a box.

In a long curved valley it needs far fewer steps than L-BFGS, since it forgets nothing. A
neighbouring problem can begin with its matrix.
"""

from collections.abc import Callable
from typing import Any, Generic

import numpy as np

from ..core.arrays import Array
from .problems import Iterate

# The weak Wolfe conditions, with the constants of Nocedal and Wright's section 3.1.
_DECREASE = 1e-4
_CURVATURE = 0.9
_MOST_TRIALS = 30
# BFGS soon corrects a curvature that is assumed too low, but is slow to correct one too high.
_FIRST_INVERSE = 10.0
# In radians: how far from a bound a variable begins, since its angle has no slope on it.
_OFF_THE_BOUND = 1e-3


class BFGS(Generic[Iterate]):
    """Lowers a ``function``, which gives the value, the gradient and the caller's own point.

    Each variable is free, or has two bounds. In that case it is the middle plus half the width
    times the sine of an angle, which is free.
    """

    def __init__(
        self,
        function: Callable[[Array], tuple[float, Array, Iterate]],
        start: Array,
        bounds: tuple[Array, Array],
        inverse_hessian: Array | None,
    ) -> None:
        self._function = function
        self._bounds = bounds
        self._is_boxed = np.isfinite(bounds[0])
        low, high = (np.where(self._is_boxed, side, 0.0) for side in bounds)
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        sines = (start - self._middle) / np.where(self._half > 0, self._half, 1)
        farthest = np.cos(_OFF_THE_BOUND)
        self._free = np.where(self._is_boxed, np.arcsin(sines.clip(-farthest, farthest)), start)
        self.inverse_hessian = (
            _FIRST_INVERSE * np.eye(len(start)) if inverse_hessian is None else inverse_hessian
        )
        self.has_stalled = False
        self._value, self._gradient, self.slope, self.point = self._at(self._free)

    def step(self) -> None:
        """One line search by doubling and bisection, after Lewis and Overton."""
        direction = -self.inverse_hessian @ self._gradient
        rate = self._gradient @ direction
        short, long, length = 0.0, np.inf, 1.0
        for _ in range(_MOST_TRIALS if rate < 0 else 0):
            value, gradient, slope, point = self._at(self._free + length * direction)
            if not value <= self._value + _DECREASE * length * rate:
                long = length
            elif gradient @ direction < _CURVATURE * rate:
                short = length
            else:
                self._learn(length * direction, gradient - self._gradient)
                self._free = self._free + length * direction
                self._value, self._gradient, self.slope, self.point = value, gradient, slope, point
                return
            length = 2 * short if long == np.inf else (short + long) / 2
        self.has_stalled = True

    def snapshot(self, final: bool) -> dict[str, Any]:
        own = {"free": self._free, "inverse_hessian": self.inverse_hessian}
        return own | {"gradient": self._gradient, "value": self._value, "slope": self.slope}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Resume from a snapshot. This optimiser must have begun at the snapshot's point."""
        self._free, self.inverse_hessian = snapshot["free"], snapshot["inverse_hessian"]
        self._value, self._gradient = snapshot["value"], snapshot["gradient"]
        self.slope = snapshot["slope"]

    def _at(self, free: Array) -> tuple[float, Array, float, Iterate]:
        """The value, its gradient by the free variables, its slope in the box, and the point."""
        variables = np.where(self._is_boxed, self._middle + self._half * np.sin(free), free)
        value, gradient, point = self._function(variables.clip(*self._bounds))
        slope = np.linalg.norm((variables - gradient).clip(*self._bounds) - variables)
        rates = np.where(self._is_boxed, self._half * np.cos(free), 1)
        return value, rates * gradient, float(slope), point

    def _learn(self, step: Array, change: Array) -> None:
        """Nocedal and Wright's equation 6.17, multiplied out."""
        curvature = step @ change
        mapped = self.inverse_hessian @ change
        partner = ((1 + change @ mapped / curvature) / 2 * step - mapped) / curvature
        update = np.outer(step, partner)
        self.inverse_hessian = self.inverse_hessian + update + update.T
