"""The control map of bounds and a basis."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, orth

from ...core.arrays import Array
from ...core.warnings import warn_caller
from ...objectives.readouts import Pulse
from ...optimize.feasible_sets import BoxSet, FeasibleSet, Polytope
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

    def __init__(self, model: SlotModel, guess: Array, bounds: Bounds, basis: Basis) -> None:
        super().__init__(model)
        self.shape, self._given = guess.shape, guess
        self.low, self.high = _read_bounds(bounds, len(guess)).T[:, :, None]
        finite = np.isfinite([self.low, self.high])
        self.bounded, self.confined = bool(finite.any()), bool(finite.all())
        self.restricted = self.bounded or basis is not None
        self._limits = (self.low / self.unit).ravel(), (self.high / self.unit).ravel()
        self.functions = self._walls = None
        if basis is not None:
            roots = np.sqrt(model.widths / model.widths.mean())
            matrix = basis_matrix(basis, model.edges) * roots[:, None]
            self.functions = orth(matrix / np.linalg.norm(matrix, axis=0), rcond=1e-9)
            self.functions[~matrix.any(axis=1)] = 0
            if self.bounded:
                self._walls = self._polytope(self.functions)
        self.guess = self.nearest(guess)

    def pulse(self, parameters: Array) -> Pulse:
        """An untouched guess comes back bit for bit."""
        rows = parameters.reshape(self.shape[0], -1)
        if self.functions is not None:
            controls = rows @ self.functions.T * self.unit
        else:
            controls = np.where(rows == self._given / self.unit, self._given, rows * self.unit)
        # The parameters keep the bounds, but their rounding may not.
        return Pulse(controls.clip(self.low, self.high) if self.bounded else controls, self.edges)

    def pullback(self, parameters: Array, rows: Array) -> Array:
        return self._on_functions(np.multiply(rows, self.unit.ravel(), out=rows))

    def parameters(self, controls: Array) -> Array:
        return self._on_functions((controls / self.unit).reshape(1, -1))[0]

    def _on_functions(self, rows: Array) -> Array:
        if self.functions is None:
            return rows
        size = self.shape[0] * self.functions.shape[1]
        return (rows.reshape(-1, self.shape[1]) @ self.functions).reshape(len(rows), size)

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        if self._walls is not None:
            normals, distances = self._walls.normals, self._walls.distances
            return Polytope(normals, distances - normals @ parameters)
        if self.bounded:
            return BoxSet(self._limits[0] - parameters, self._limits[1] - parameters)
        return FeasibleSet()

    def _polytope(self, functions: Array) -> Polytope:
        each = block_diag(*[functions] * self.shape[0])
        normals, distances = np.vstack([-each, each]), np.append(-self._limits[0], self._limits[1])
        kept = np.isfinite(distances) & normals.any(axis=1)
        scale = np.abs(distances[kept]).max(initial=0)
        # A little width keeps low = high from being empty by rounding.
        walls = Polytope(normals[kept], distances[kept] + 1e-13 * scale)
        inside = walls.project(np.zeros(normals.shape[1]))[0]
        if (normals @ inside - distances > 1e-9 * scale).any():
            raise ValueError(
                "No pulse in basis lies within bounds. Widen the bounds to include zero, or add "
                "a constant to the basis."
            )
        return walls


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
