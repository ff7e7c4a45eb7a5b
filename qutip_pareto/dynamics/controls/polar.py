"""The control map for a modulus with a floor. In polar form, a ring is a box."""

from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...optimize.inequalities import Chart, Charted, Inequality
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic, SlotMatrix
from ..kernels.model import SlotModel
from .bases import Basis, bases_of_controls
from .bounds import SlotLimits
from .linear import LinearMap

# A drive that changes too fast keeps this share of its variation, again and again.
_CALMING = 0.7
_MOST_CALMINGS = 60


class PolarMap(LinearMap):
    """The variables of each such pair are its modulus, and its arc on the outer circle."""

    def __init__(
        self,
        model: SlotModel,
        guess: Array,
        bounds: SlotLimits,
        basis: Basis,
        stretches: tuple[float, float] | None = None,
    ) -> None:
        self._rings = [ring for ring in bounds.rings if ring.low.any()]
        bases = bases_of_controls(basis, len(guess))
        for rows, _, high in self._rings:
            shared = sum(j in rows for ring in bounds.rings for j in ring.controls) > 2
            cut = (bounds.low[rows] > -high).any() or (bounds.high[rows] < high).any()
            if shared or cut or any(bases[j] is not None for j in rows):
                raise ValueError(
                    f"A Modulus with a low above zero allows no basis, Box or further Modulus on "
                    f"its controls {rows}: sums of pulses leave the ring, and a cut breaks it into "
                    "arcs. Use low=0, or Slew for a smooth pulse."
                )
        super().__init__(model, guess, bounds, basis, stretches)

    def pullback(self, parameters: Array, rows: Array) -> Array:
        stack = rows.reshape(len(rows), *self.units.shape)
        slopes = self._at(parameters).slopes
        turned = np.einsum("rvk,kvw->rwk", stack, slopes)
        return self._layout.contract(turned)

    def pull_hessian(self, parameters: Array, by_pulse: Quadratic) -> list[SlotMatrix]:
        chart = self._at(parameters)
        bend = SlotMatrix(chart.bend(by_pulse.gradient))
        return [bend, *(term.transformed(chart.slopes) for term in by_pulse.terms)]

    def pull_path(self, parameters: Array, by_pulse: PathRows) -> PathRows:
        return by_pulse.transformed(self._at(parameters).slopes)

    def tangents(self, parameters: Array) -> Array:
        return np.einsum("kvw,pwk->pvk", self._at(parameters).slopes, super().tangents(parameters))

    def parameters(self, controls: Array, stretch: float | None = None) -> Array:
        variables = self._variables(np.where(self._low == self._high, self._low, controls), stretch)
        for rows, *_ in self._rings:
            variables[rows[0]] = variables[rows[0]].clip(*(side[rows[0]] for side in self._box))
        return self._layout.contract(variables[None])[0]

    def nearest(self, controls: Array, stretch: float | None = None) -> Array:
        """A limit on the slew is not convex in polar form, so the drive is calmed to keep it."""
        parameters = self.parameters(self.bounds.clipped(controls), stretch)
        steady = self._steadied(parameters)
        slews = self._slew(self._box[0] == self._box[1], of_rings=True)
        for _ in range(_MOST_CALMINGS):
            variables = self._chart(self._layout.expand(parameters)).values
            if all(part.slacks(variables).min(initial=1) > 0 for part in slews):
                break
            parameters = steady + _CALMING * (parameters - steady)
        return self.moved(parameters, 0 * parameters)

    def _steadied(self, parameters: Array) -> Array:
        """With each ring's drive at its mean phase, and as near to its mean modulus as allowed."""
        steady = parameters.copy()
        low, high = self._box
        for (first, second), *_ in self._rings:
            moduli = self._layout.parts[first]
            arcs = self._layout.parts[second]
            mean = np.mean(parameters[moduli] * self.units[first])
            steady[moduli] = np.clip(mean / self.units[first], low[first], high[first])
            steady[arcs] = parameters[arcs].mean()
        return steady

    @property
    def _is_box(self) -> bool:
        return len(self._rings) == len(self.bounds.rings) and bool(
            np.isinf(self.bounds.rates).all()
        )

    def _control_units(self) -> Array:
        units = self.unit.copy()
        for rows, *_ in self._rings:
            units[rows[1]] = units[rows[0]]
        return units

    def _controls(self, variables: Array) -> Array:
        return (self._chart(variables.T).values.T * self.units)[: len(self._given)]

    def _variables(self, controls: Array, stretch: float | None) -> Array:
        variables = super()._variables(controls, stretch)
        for (first, second), radius in self._radii:
            drive = variables[first] + 1j * variables[second]
            variables[first] = np.abs(drive)
            variables[second] = radius * np.unwrap(np.angle(drive))
        return variables

    def _drawn_in(self, variables: Array) -> Array:
        drawn = super()._drawn_in(variables)
        for rows, *_ in self._rings:
            drawn[rows] = variables[rows]
        return drawn

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        low, high = super()._box
        for (first, second), least, most in self._rings:
            low[first] = least / self.units[first]
            high[first] = most / self.units[first]
            low[second], high[second] = (np.where(most > 0, end, 0) for end in (-np.inf, np.inf))
        return low, high

    def _further_limits(self, idle: Array) -> list[Inequality]:
        slews = self._slew(idle, of_rings=True)
        return [*super()._further_limits(idle), *(Charted(part, self._chart) for part in slews)]

    def _slew(self, idle: Array, of_rings: bool = False) -> list[Inequality]:
        in_ring = np.isin(np.arange(len(self._given)), [ring.controls for ring in self._rings])
        rates = np.where(in_ring == of_rings, self.bounds.rates, np.inf)
        return self._steps(rates, idle & (not of_rings))

    @cached_property
    def _radii(self) -> list[tuple[list[int], float]]:
        return [(rows, (high / self.units[rows[0]]).max()) for rows, _, high in self._rings]

    def _at(self, parameters: Array) -> Chart:
        return self._chart(self._layout.expand(parameters))

    def _chart(self, variables: Array) -> Chart:
        """To the quadratures, in the same units."""
        slots, width = variables.shape
        values = variables.copy()
        slopes = np.tile(np.eye(width), (slots, 1, 1))
        second = np.zeros((slots, width, width, width))
        for (first, other), radius in self._radii:
            size = variables[:, first]
            phase = np.exp(1j * variables[:, other] / radius)
            for row, turned in ((first, phase), (other, -1j * phase)):
                values[:, row] = size * turned.real
                slopes[:, row, first] = turned.real
                slopes[:, row, other] = -size * turned.imag / radius
                second[:, row, first, other] = second[:, row, other, first] = -turned.imag / radius
                second[:, row, other, other] = -values[:, row] / radius**2
        return Chart(values, slopes, second)
