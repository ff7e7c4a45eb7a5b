"""The control map of bounds and a basis."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth

from ...core.arrays import Array
from ...core.warnings import warn_caller
from ...objectives.readouts import Pulse
from ...optimize.convex import constrained_step
from ...optimize.feasible_sets import BoxSet, ConvexSet, FeasibleSet
from ...optimize.inequalities import Inequalities, SlotBounds
from ...optimize.slots import Layout, SlotMatrix
from ..kernels.model import SlotModel
from .bases import PulseBasis, basis_matrix
from .control_map import ControlMap

Pair: TypeAlias = Sequence[float | None]
Bounds: TypeAlias = Pair | Sequence[Pair | None] | Array | None
Basis: TypeAlias = PulseBasis | ArrayLike | None

_PAIRS = (
    "SciPy's (lows, highs) is written here as list(zip(lows, highs)), such as [(-1, 1), (-1, 1)]."
)


class LinearMap(ControlMap):
    """The slots' values themselves or, with a basis, coefficients of orthonormal functions."""

    has_curvature = True

    def __init__(self, model: SlotModel, guess: Array, bounds: Bounds, basis: Basis) -> None:
        super().__init__(model)
        self._given, (controls, slots) = guess, guess.shape
        self.low, self.high = _read_bounds(bounds, controls).T[:, :, None]
        finite = np.isfinite([self.low, self.high])
        self._bounded, self.confined = bool(finite.any()), bool(finite.all())
        self.restrictions = ("the bounds",) * self._bounded + ("the basis",) * (basis is not None)
        self.functions = None if basis is None else _orthonormal(basis, model)
        self._layout = Layout(slots, [self.functions] * controls)
        self._box = self.low / self.unit, self.high / self.unit
        self.guess = self.nearest(guess)
        if self.functions is not None and self._bounded:
            variables = self._layout.expand(self.guess).T
            if np.abs(variables - variables.clip(*self._box)).max() > 1e-9 * self._scale:
                raise ValueError(
                    "No pulse in basis lies within bounds. Widen the bounds to include zero, or "
                    "add a constant to the basis."
                )

    def pulse(self, parameters: Array) -> Pulse:
        """An untouched guess comes back bit for bit."""
        variables = self._layout.expand(parameters).T
        controls = np.where(
            variables == self._given / self.unit, self._given, variables * self.unit
        )
        # The parameters keep the bounds, but their rounding may not.
        return Pulse(controls.clip(self.low, self.high) if self._bounded else controls, self.edges)

    def pullback(self, parameters: Array, rows: Array) -> Array:
        rows *= self.unit.ravel()
        return self._layout.contract(rows.reshape(len(rows), *self.unit.shape))

    def pull_hessian(self, parameters: Array, terms: list[SlotMatrix]) -> list[SlotMatrix]:
        return [term.scaled(self.unit.T) for term in terms]

    def parameters(self, controls: Array) -> Array:
        controls = np.where(self.low == self.high, self.low, controls)
        return self._layout.contract((controls / self.unit)[None])[0]

    @cached_property
    def limits(self) -> Inequalities:
        pinned, (low, high) = self.low == self.high, self._box
        idle = pinned | np.zeros(self.unit.shape, bool)
        if self.functions is not None:
            idle |= ~self.functions.any(axis=1)
            # A little width keeps a basis that touches a bound from having no inside.
            low, high = low - 1e-12 * self._scale, high + 1e-12 * self._scale
        bounds = SlotBounds(np.where(idle, -np.inf, low).T, np.where(idle, np.inf, high).T)
        return Inequalities(self._layout, [bounds], pinned.repeat(self._layout.size // len(pinned)))

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        if not self._bounded:
            return FeasibleSet()
        if self.functions is not None:
            return ConvexSet(self.limits, parameters)
        return BoxSet(self._box[0].ravel() - parameters, self._box[1].ravel() - parameters)

    def nearest(self, controls: Array) -> Array:
        free = self.functions is None
        return super().nearest(controls.clip(self.low, self.high) if free else controls)

    def centre(self, parameters: Array) -> Array:
        low, high = self._box
        margin = np.minimum(
            (high - low) / 2, np.maximum(np.abs(parameters).max(), 1 / low.shape[1])
        )
        inside = self._layout.expand(parameters).T.clip(low + margin, high - margin)
        wanted = self._layout.contract(inside[None])[0]
        if self.functions is None or not self.limits.count:
            return wanted
        # Solved this roughly, the projection stays well inside.
        model = np.empty(0), np.empty((0, len(wanted))), 1.0
        return parameters + constrained_step(
            self.limits, parameters, wanted - parameters, model, 0.1
        )

    @cached_property
    def _scale(self) -> float:
        sizes = np.abs(self._box)
        return float(sizes[np.isfinite(sizes)].max(initial=0)) or 1.0


def _orthonormal(basis: Basis, model: SlotModel) -> Array:
    matrix = basis_matrix(basis, model.edges) * np.sqrt(model.widths / model.widths.mean())[:, None]
    functions = orth(matrix / np.linalg.norm(matrix, axis=0), rcond=1e-9)
    functions[~matrix.any(axis=1)] = 0
    return functions


def _read_bounds(bounds: Any, controls: int) -> Array:
    form = f"bounds must be one (low, high) pair, or one for each of the {controls} controls"
    try:
        pairs = [bounds] if bounds is None or all(np.ndim(b) == 0 for b in bounds) else list(bounds)
        filled = [(None, None) if pair is None else pair for pair in pairs]
        table = np.array(
            [[-np.inf if a is None else a, np.inf if b is None else b] for a, b in filled], float
        )
    except (TypeError, ValueError):
        raise ValueError(f"{form}, but is {bounds!r:.60}. {_PAIRS}") from None
    if table.shape not in ((1, 2), (controls, 2)):
        raise ValueError(f"{form}, but has {len(table)}.")
    low, high = table.T
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(
            f"bounds must have low ≤ high and no NaN, but is {table.tolist()}. {_PAIRS}"
        )
    if (low == high).all():
        warn_caller(f"bounds leaves no value free: each control has low = high. {_PAIRS}")
    return np.broadcast_to(table, (controls, 2))
