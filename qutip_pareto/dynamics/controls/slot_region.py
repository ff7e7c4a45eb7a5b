"""The allowed parameters of a pulse that is given slot by slot, or in a linear basis."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import orth

from ...core.arrays import Array, frozen
from ...optimize.convex import constrained_step
from ...optimize.feasible_sets import BoxSet, ConvexSet, FeasibleSet
from ...optimize.inequalities import Charted, Inequalities, Inequality
from ...optimize.slot_limits import SlotBalls, SlotBounds, SlotSteps
from ...optimize.slots import Layout
from ..chain import Chain
from ..kernels.model import SlotModel
from .bases import Basis, bases_of_controls, basis_matrix, coefficients_in
from .bounds import Ring, SlotLimits
from .links import Expand, Link, Scale
from .parameters import DURATION, Block, Parameters
from .polar import Polar
from .region import Region

# A drive that changes too fast keeps this share of its variation, again and again.
_CALMING = 0.7
_MOST_CALMINGS = 60


class SlotRegion(Region):
    """Each control has a block: its samples, or its coefficients in orthonormal functions.

    The limits hold for the *slot variables*, which have a row for each control and each scalar.
    Their ``units`` turn them into samples. The variables of two quadratures whose modulus has a
    floor are that modulus, and the arc on the outer circle.
    """

    def __init__(
        self,
        model: SlotModel,
        guess: Array,
        bounds: SlotLimits,
        basis: Basis,
        stretches: tuple[float, float] | None = None,
        scalars: Sequence[Block] = (),
    ) -> None:
        super().__init__(model, bounds)
        self._given = guess
        self._edges = model.edges
        self._low, self._high = (side + 0 * self.unit for side in (bounds.low, bounds.high))
        self._bases = bases_of_controls(basis, len(guess))
        self._rings = _rings_with_a_floor(bounds, self._bases)
        self.functions = self._functions(self._bases, model)
        self._has_basis = any(own is not None for own in self.functions)
        self.restrictions = ("the bounds",) * bounds.restricts + ("the basis",) * self._has_basis
        self.confined = bounds.confines

        slots = guess.shape[1]
        if stretches is not None:
            # A unit of it turns the state about as far as one of the other parameters can.
            angle = model.given_angle + np.abs(bounds.clipped(guess) * model.angle_per_value).sum()
            scalars = [*scalars, Block(DURATION, 1.0, *stretches, slots**0.5 / max(angle, np.pi))]
        self.units = np.vstack(
            [self.unit, *(np.full(slots, slots**0.5) * own.unit for own in scalars)]
        )
        for (first, second), *_ in self._rings:
            self.units[second] = self.units[first]
        constant = np.full((slots, 1), slots**-0.5)
        self._layout = Layout(slots, [*self.functions, *[constant] * len(scalars)])
        self._polar = Polar(
            [(rows, (high / self.units[rows[0]]).max()) for rows, _, high in self._rings]
        )

        sizes = [slots if own is None else own.shape[1] for own in self.functions]
        blocks = [Block(f"control {j}", np.zeros(size)) for j, size in enumerate(sizes)]
        polar: list[Link] = [self._polar] if self._rings else []
        links = [Expand(self._layout), *polar, Scale(self.units, self._tidied)]
        self.chain = Chain(Parameters(blocks, scalars), links, model.edges)
        self.guess = self.nearest(guess)
        if self.limits.slacks(self.guess).min(initial=0) < -1e-9 * self.scale:
            raise ValueError(
                "No pulse in basis lies within bounds. Widen the bounds to include zero, or add a "
                "constant to the basis."
                if self._has_basis
                else "No pulse keeps to all the entries of bounds. Widen one of them."
            )

    def user_parameters(self, parameters: Array) -> Array | tuple[Array, ...] | None:
        if not self._has_basis:
            return None
        pairs = zip(self._bases, self.chain.samples(parameters).controls, strict=True)
        rows = [frozen(coefficients_in(basis, self._edges, values)) for basis, values in pairs]
        return frozen(rows) if len({len(row) for row in rows}) == 1 else tuple(rows)

    def fitted(self, controls: Array, stretch: float | None = None) -> Array:
        controls = np.where(self._low == self._high, self._low, controls)
        scalars = self.chain.parameters.scalar_values(stretch)
        variables = self._polar.inverse(self._variables(controls, scalars))
        low, high = self._box
        for (modulus, _), *_ in self._rings:
            variables[modulus] = variables[modulus].clip(low[modulus], high[modulus])
        return self._layout.contract(variables[None])[0]

    def in_basis(self, controls: Array) -> Array:
        """The part of some controls that the basis can give, whatever the bounds."""
        rows = zip(self.functions, controls / self.unit, strict=True)
        return self.unit * [row if f is None else f @ (row @ f) for f, row in rows]

    def nearest(self, controls: Array, stretch: float | None = None) -> Array:
        is_free = np.array([[own is None] for own in self.functions])
        parameters = self.fitted(
            np.where(is_free, self.bounds.clipped(controls), controls), stretch
        )
        if self._rings:
            parameters = self._calmed(parameters)
        return self.moved(parameters, 0 * parameters)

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
        bounds = self.bounds
        if not (bounds.restricts or self.chain.parameters.scalars):
            return FeasibleSet()
        is_box = len(self._rings) == len(bounds.rings) and np.isinf(bounds.rates).all()
        if self._has_basis or not is_box:
            return ConvexSet(self.limits, parameters)
        low, high = (self._layout.contract(side[None])[0] for side in self._box)
        return BoxSet(low - parameters, high - parameters)

    def centre(self, parameters: Array) -> Array:
        low, high = self._box
        variables = self._layout.expand(parameters).T
        size = max(np.abs(variables[: len(self._given)]).max(), 1 / low.shape[1])
        margin = np.minimum((high - low) / 2, size)
        # A shorter pulse may not do what this one does, so the duration gives way only a little.
        if self.chain.parameters.stretches:
            margin[-1] = (high - low)[-1] / 50
        variables = variables.copy()
        for ring in self.bounds.rings:
            variables[ring.controls] *= ring.low.any()
        wanted = self._layout.contract(variables.clip(low + margin, high - margin)[None])[0]
        if not self.limits.count or (not self._has_basis and self.limits.slacks(wanted).min() > 0):
            return wanted
        # Solved this roughly, the projection stays well inside.
        model = np.empty(0), np.empty((0, len(wanted))), 1.0
        return parameters + constrained_step(
            self.limits, parameters, wanted - parameters, model, 0.1
        )

    def _tidied(self, values: Array) -> Array:
        """Within the limits to the last digit. An untouched guess comes back bit for bit."""
        count = len(self._given)
        is_untouched = values[:count] == self._given / self.units[:count] * self.units[:count]
        controls = np.where(is_untouched, self._given, values[:count])
        if "the bounds" in self.restrictions:
            controls = self.bounds.clipped(controls)
        return self.chain.with_scalars_clipped(controls, values[count:])

    def _variables(self, controls: Array, scalars: Array) -> Array:
        return np.vstack([controls, np.outer(scalars, np.ones(controls.shape[1]))]) / self.units

    def _calmed(self, parameters: Array) -> Array:
        """A limit on the slew is not convex in polar form, so the drive is calmed to keep it.

        It tends to its mean phase, and to as near to its mean modulus as is allowed.
        """
        low, high = self._box
        steady = parameters.copy()
        for (first, second), *_ in self._rings:
            moduli = self._layout.parts[first]
            arcs = self._layout.parts[second]
            mean = np.mean(parameters[moduli] * self.units[first])
            steady[moduli] = np.clip(mean / self.units[first], low[first], high[first])
            steady[arcs] = parameters[arcs].mean()
        slews = self._slews(low == high, of_rings=True)
        for _ in range(_MOST_CALMINGS):
            variables = self._polar.chart(self._layout.expand(parameters)).values
            if all(part.slacks(variables).min(initial=1) > 0 for part in slews):
                break
            parameters = steady + _CALMING * (parameters - steady)
        return parameters

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        """The lower and the upper limit of each slot variable."""
        parameters = self.chain.parameters
        scalars = slice(parameters.size - len(parameters.scalars), None)
        low = self._variables(self._low, parameters.low[scalars])
        high = self._variables(self._high, parameters.high[scalars])
        for (modulus, arc), least, most in self._rings:
            low[modulus] = least / self.units[modulus]
            high[modulus] = most / self.units[modulus]
            low[arc] = np.where(most > 0, -np.inf, 0)
            high[arc] = np.where(most > 0, np.inf, 0)
        return low, high

    def _further_limits(self, idle: Array) -> list[Inequality]:
        """The circles and the limits on the slew. Variables that are ``idle`` cannot move."""
        balls = []
        for rows, low, high in self.bounds.rings:
            scales = self.units.T * np.isin(np.arange(len(self.units)), rows)
            if not low.any():
                balls.append(SlotBalls(scales, np.where(idle[rows].all(axis=0), np.inf, high)))
        of_rings = [Charted(part, self._polar.chart) for part in self._slews(idle, of_rings=True)]
        return [*balls, *self._slews(idle, of_rings=False), *of_rings]

    def _slews(self, idle: Array, of_rings: bool) -> list[Inequality]:
        """The limits on the slew of the polar controls, or of the others, in their mean units."""
        is_polar = np.isin(np.arange(len(self._given)), [ring.controls for ring in self._rings])
        rates = np.where(is_polar == of_rings, self.bounds.rates, np.inf)
        idle = idle & (not of_rings)
        stretches = self.chain.parameters.stretches
        if np.isinf(rates).all():
            return []
        count = len(self._given)
        distances = (self._edges[2:] - self._edges[:-2]) / 2
        means = self.units[:count].mean(axis=1, keepdims=True)
        widest = rates[:, None] * distances / means
        scales = (self.units[:count] / means).T
        pinned = idle[:count, 1:] & idle[:count, :-1]
        stretch = stretches[0] if stretches else 1
        jumps = np.abs(np.diff(np.where(self._low == self._high, self._low, 0))) / means
        widest[pinned & (jumps <= stretch * widest * (1 + 1e-12))] = np.inf
        factor = None if stretches is None else self.units[-1, 0]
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


def _rings_with_a_floor(bounds: SlotLimits, bases: list[Any]) -> list[Ring]:
    rings = [ring for ring in bounds.rings if ring.low.any()]
    for rows, _, high in rings:
        shared = sum(j in rows for ring in bounds.rings for j in ring.controls) > 2
        cut = (bounds.low[rows] > -high).any() or (bounds.high[rows] < high).any()
        if shared or cut or any(bases[j] is not None for j in rows):
            raise ValueError(
                f"A Modulus with a low above zero allows no basis, Box or further Modulus on "
                f"its controls {rows}: sums of pulses leave the ring, and a cut breaks it into "
                "arcs. Use low=0, or Slew for a smooth pulse."
            )
    return rings


def _orthonormal(matrix: Array, widths: Array) -> Array:
    matrix = matrix * np.sqrt(widths / widths.mean())[:, None]
    functions = orth(matrix / np.linalg.norm(matrix, axis=0), rcond=1e-9)
    functions[~matrix.any(axis=1)] = 0
    return functions
