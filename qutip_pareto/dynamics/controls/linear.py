"""The control map of convex bounds, bases and a free duration."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import orth

from ...core.arrays import Array, frozen
from ...objectives.readouts import Pulse
from ...optimize.convex import constrained_step
from ...optimize.feasible_sets import BoxSet, ConvexSet, FeasibleSet
from ...optimize.inequalities import Inequalities, Inequality
from ...optimize.jacobians import PathRows
from ...optimize.slot_limits import SlotBalls, SlotBounds, SlotSteps
from ...optimize.slots import Layout, Quadratic, SlotMatrix
from ..kernels.model import SlotModel
from .bases import Basis, bases_of_controls, basis_matrix, coefficients_in
from .bounds import SlotLimits
from .control_map import ControlMap


class LinearMap(ControlMap):
    """The slots' values themselves or, with a basis, coefficients of orthonormal functions.

    A free duration is one more slot variable, whose basis is a constant.
    """

    has_curvature = True

    def __init__(
        self,
        model: SlotModel,
        guess: Array,
        bounds: SlotLimits,
        basis: Basis,
        stretches: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(model)
        self._given = guess
        self.bounds = bounds
        self.stretches = stretches
        self.confined = bounds.confines
        slots = guess.shape[1]
        self._low, self._high = (side + 0 * self.unit for side in (bounds.low, bounds.high))
        self._bases = bases_of_controls(basis, len(guess))
        self.functions = self._functions(self._bases, model)
        self._has_basis = any(own is not None for own in self.functions)
        self.restrictions = ("the bounds",) * bounds.restricts + ("the basis",) * self._has_basis
        self.units, functions = self._control_units(), list(self.functions)
        if stretches is not None:
            # A unit of it turns the state about as far as one of the other parameters can.
            angle = model.given_angle + np.abs(bounds.clipped(guess) * model.angle_per_value).sum()
            self.units = np.vstack([self.units, np.full(slots, slots / max(angle, np.pi))])
            functions.append(np.full((slots, 1), slots**-0.5))
        self._layout, self._given_variables = Layout(slots, functions), self._variables(guess, None)
        self.guess = self.nearest(guess)
        if self.limits.slacks(self.guess).min(initial=0) < -1e-9 * self.scale:
            raise ValueError(
                "No pulse in basis lies within bounds. Widen the bounds to include zero, or add a "
                "constant to the basis."
                if self._has_basis
                else "No pulse keeps to all the entries of bounds. Widen one of them."
            )

    def pulse(self, parameters: Array) -> Pulse:
        variables = self._layout.expand(parameters).T
        controls = self._controls(variables)
        stretch = None
        if self.stretches is not None:
            shortest, longest = self.stretches
            stretch = min(max(float(variables[-1, 0] * self.units[-1, 0]), shortest), longest)
        # The parameters keep the bounds, but their rounding may not.
        kept = self.bounds.clipped(controls) if "the bounds" in self.restrictions else controls
        return Pulse(kept, self.edges, stretch)

    def pullback(self, parameters: Array, rows: Array) -> Array:
        return self._layout.contract(rows.reshape(len(rows), *self.units.shape))

    def pull_hessian(self, parameters: Array, by_pulse: Quadratic) -> list[SlotMatrix]:
        return by_pulse.terms

    def pull_path(self, parameters: Array, by_pulse: PathRows) -> PathRows:
        return by_pulse

    def tangents(self, parameters: Array) -> Array:
        return np.array([self._layout.expand(unit).T for unit in np.eye(len(parameters))])

    def user_parameters(self, parameters: Array) -> Array | tuple[Array, ...] | None:
        if not self._has_basis:
            return None
        pairs = zip(self._bases, self.pulse(parameters).controls, strict=True)
        rows = [frozen(coefficients_in(basis, self.edges, values)) for basis, values in pairs]
        return frozen(rows) if len({len(row) for row in rows}) == 1 else tuple(rows)

    def parameters(self, controls: Array, stretch: float | None = None) -> Array:
        controls = np.where(self._low == self._high, self._low, controls)
        return self._layout.contract(self._variables(controls, stretch)[None])[0]

    def in_basis(self, controls: Array) -> Array:
        rows = zip(self.functions, controls / self.unit, strict=True)
        return self.unit * [row if f is None else f @ (row @ f) for f, row in rows]

    def clipped(self, controls: Array) -> Array:
        return self.bounds.clipped(controls)

    def nearest(self, controls: Array, stretch: float | None = None) -> Array:
        is_free = np.array([[own is None] for own in self.functions])
        return super().nearest(np.where(is_free, self.bounds.clipped(controls), controls), stretch)

    @cached_property
    def limits(self) -> Inequalities:
        low, high = self._box
        layout = self._layout
        idle = low == high
        pinned = []
        for row, functions in enumerate(layout.functions):
            if functions is None:
                pinned.append(idle[row].copy())
                continue
            pinned.append(np.full(functions.shape[1], idle[row].all()))
            idle[row] |= ~functions.any(axis=1)
        # A little width keeps a basis that touches a bound from having no inside.
        width = 1e-12 * self.scale * np.array([[f is not None] for f in layout.functions])
        unbounded = idle.copy()
        unbounded[len(self._given) :, 1:] = True
        sides = np.where(unbounded, -np.inf, low - width), np.where(unbounded, np.inf, high + width)
        parts = [SlotBounds(sides[0].T, sides[1].T), *self._further_limits(idle)]
        return Inequalities(layout, parts, np.concatenate(pinned))

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        if not (self.bounds.restricts or self.stretches):
            return FeasibleSet()
        if self._has_basis or not self._is_box:
            return ConvexSet(self.limits, parameters)
        low, high = (self._layout.contract(side[None])[0] for side in self._box)
        return BoxSet(low - parameters, high - parameters)

    def centre(self, parameters: Array) -> Array:
        low, high = self._box
        variables = self._layout.expand(parameters).T
        size = max(np.abs(variables[: len(self._given)]).max(), 1 / low.shape[1])
        margin = np.minimum((high - low) / 2, size)
        # A shorter pulse may not do what this one does, so the duration gives way only a little.
        margin[len(self._given) :] = (high - low)[len(self._given) :] / 50
        wanted = self._layout.contract(
            self._drawn_in(variables).clip(low + margin, high - margin)[None]
        )[0]
        if not self.limits.count or (not self._has_basis and self.limits.slacks(wanted).min() > 0):
            return wanted
        # Solved this roughly, the projection stays well inside.
        model = np.empty(0), np.empty((0, len(wanted))), 1.0
        return parameters + constrained_step(
            self.limits, parameters, wanted - parameters, model, 0.1
        )

    @property
    def _is_box(self) -> bool:
        return self.bounds.is_box

    def _control_units(self) -> Array:
        return self.unit

    def _controls(self, variables: Array) -> Array:
        """An untouched guess comes back bit for bit."""
        own = slice(len(self._given))
        untouched = variables[own] == self._given_variables[own]
        return np.where(untouched, self._given, variables[own] * self.units[own])

    def _variables(self, controls: Array, stretch: float | None) -> Array:
        if self.stretches is not None:
            row = np.full(controls.shape[1], np.clip(stretch or 1, *self.stretches))
            controls = np.vstack([controls, row])
        return controls / self.units

    def _drawn_in(self, variables: Array) -> Array:
        """Well within the circles."""
        variables = variables.copy()
        for ring in self.bounds.rings:
            variables[ring.controls] = 0
        return variables

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        """On the slot variables."""
        low, high = self.stretches or (None, None)
        return LinearMap._variables(self, self._low, low), LinearMap._variables(
            self, self._high, high
        )

    def _further_limits(self, idle: Array) -> list[Inequality]:
        balls = []
        for rows, low, high in self.bounds.rings:
            scales = self.units.T * np.isin(np.arange(len(self.units)), rows)
            if not low.any():
                balls.append(SlotBalls(scales, np.where(idle[rows].all(axis=0), np.inf, high)))
        return [*balls, *self._slew(idle)]

    def _slew(self, idle: Array) -> list[Inequality]:
        return self._steps(self.bounds.rates, idle)

    def _steps(self, rates: Array, idle: Array) -> list[Inequality]:
        """The limits on the slew, with each control in its mean unit."""
        if np.isinf(rates).all():
            return []
        count = len(self._given)
        distances = (self.edges[2:] - self.edges[:-2]) / 2
        means = self.units[:count].mean(axis=1, keepdims=True)
        widest = rates[:, None] * distances / means
        scales = (self.units[:count] / means).T
        pinned = idle[:count, 1:] & idle[:count, :-1]
        stretch = self.stretches[0] if self.stretches else 1
        jumps = np.abs(np.diff(np.where(self._low == self._high, self._low, 0))) / means
        widest[pinned & (jumps <= stretch * widest * (1 + 1e-12))] = np.inf
        factor = None if self.stretches is None else self.units[-1, 0]
        return [SlotSteps(scales, widest.T, factor)]

    def _functions(self, bases: list[Any], model: SlotModel) -> list[Array | None]:
        """Each control's basis, less what is not zero in the slots that are pinned to zero."""
        found: list[Array | None] = []
        known: dict[tuple[int, bytes], Array] = {}
        for basis, low, high in zip(bases, self._low, self._high, strict=True):
            zeros = (low == high) & (low != high).any()
            if basis is not None and low[zeros].any():
                raise ValueError(
                    "bounds pins some slots to a value other than zero, which a basis cannot keep. "
                    "Leave a little width, or move that value into a fixed term."
                )
            key = id(basis), zeros.tobytes()
            if basis is not None and key not in known:
                known[key] = _orthonormal(basis_matrix(basis, model.edges, zeros), model.widths)
            found.append(known.get(key))
        return found

    @cached_property
    def scale(self) -> float:
        """The size of the bounds, in the slot variables."""
        count = len(self._given)
        sizes = np.abs([side[:count] for side in self._box])
        radii = [(high / self.units[rows]).max() for rows, _, high in self.bounds.rings]
        return float(max([sizes[np.isfinite(sizes)].max(initial=0), *radii])) or 1.0


def _orthonormal(matrix: Array, widths: Array) -> Array:
    matrix = matrix * np.sqrt(widths / widths.mean())[:, None]
    functions = orth(matrix / np.linalg.norm(matrix, axis=0), rcond=1e-9)
    functions[~matrix.any(axis=1)] = 0
    return functions
