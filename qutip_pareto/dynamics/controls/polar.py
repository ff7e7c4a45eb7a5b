"""The link for a modulus with a floor. In polar form, a ring is a box."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...optimize.inequalities import Chart
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic, SlotMatrix
from .links import Link, LinkPoint


class Polar(Link):
    """From the modulus of each pair of rows, and its arc on a circle, to its two quadratures."""

    is_slot_local = True

    def __init__(self, pairs: Sequence[tuple[list[int], float]]) -> None:
        """Each pair of rows comes with the radius of its circle."""
        self._pairs = pairs

    def at(self, values: Array) -> LinkPoint:
        return _PolarPoint(self.chart(values.T))

    def inverse(self, quadratures: Array) -> Array:
        values = quadratures.copy()
        for (first, second), radius in self._pairs:
            drive = quadratures[first] + 1j * quadratures[second]
            values[first] = np.abs(drive)
            values[second] = radius * np.unwrap(np.angle(drive))
        return values

    def chart(self, variables: Array) -> Chart:
        """The quadratures with their first and second derivatives, for the shape (K, rows)."""
        slots, width = variables.shape
        values = variables.copy()
        slopes = np.tile(np.eye(width), (slots, 1, 1))
        second = np.zeros((slots, width, width, width))
        for (first, other), radius in self._pairs:
            size = variables[:, first]
            phase = np.exp(1j * variables[:, other] / radius)
            for row, turned in ((first, phase), (other, -1j * phase)):
                values[:, row] = size * turned.real
                slopes[:, row, first] = turned.real
                slopes[:, row, other] = -size * turned.imag / radius
                second[:, row, first, other] = second[:, row, other, first] = -turned.imag / radius
                second[:, row, other, other] = -values[:, row] / radius**2
        return Chart(values, slopes, second)


class _PolarPoint(LinkPoint):
    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        self.values = chart.values.T

    def pushforward(self, changes: Array) -> Array:
        return np.einsum("kvw,pwk->pvk", self._chart.slopes, changes)

    def pullback(self, gradients: Array) -> Array:
        return np.einsum("rvk,kvw->rwk", gradients, self._chart.slopes)

    def curvature(self, gradient: Array, changes: Array) -> Array:
        bent = np.einsum("kvw,pwk->pvk", self._chart.bend(gradient.T), changes)
        return np.tensordot(bent, changes, ((1, 2), (1, 2)))

    def pull_quadratic(self, quadratic: Quadratic) -> Quadratic:
        terms = [term.transformed(self._chart.slopes) for term in quadratic.terms]
        gradient = self.pullback(quadratic.gradient.T[None])[0].T
        return Quadratic(gradient, [SlotMatrix(self._chart.bend(quadratic.gradient)), *terms])

    def pull_path(self, rows: PathRows) -> PathRows:
        return rows.transformed(self._chart.slopes)
