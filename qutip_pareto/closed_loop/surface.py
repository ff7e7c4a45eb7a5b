"""A response surface: the model's values, plus a smooth correction that is fitted to the data.

The correction is a Gaussian process with a polynomial kernel. Its coordinates are the directions in
which the model's values bend or slope, each scaled so that a distance d changes them by about d².
So the fit starts from the model's curvature, and takes the data's where those show another.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..solver.problem.evaluation import Evaluation
from ..solver.problem.problem import Problem
from .laboratory import Laboratory
from .readings import Reading
from .regression import Gauge, Regression

# The expected sizes of the correction's terms, from the constant to the quartic, with a model and
# without. The last two make far measurements count less.
_TERMS = {True: np.array([0.1, 0.4, 0.3, 0.3, 0.3]), False: np.ones(5)}
_MOST_DIRECTIONS = 48
# Of the largest curvature: a direction with less is left alone, and none counts as having less.
_NEGLIGIBLE = 1e-4
_LEAST_CURVATURE = 1e-2
_DIFFERENCE = 1e-4
_MOST_HALVINGS = 10
# In the frame's coordinates.
LONGEST_STEP = 0.3


class Frame(NamedTuple):
    """Coordinate k of a change of the parameters is ``directions[k] @ change / lengths[k]``."""

    directions: Array
    lengths: Array

    @property
    def to_coordinates(self) -> Array:
        return self.directions / self.lengths[:, None]

    @property
    def steps(self) -> Array:
        """The change of the parameters for a unit of each coordinate."""
        return self.directions * self.lengths[:, None]


def frame_at(laboratory: Laboratory, centre: Array, rng: np.random.Generator) -> Frame:
    """Along the eigenvectors of Σ (|Hessian|/2 + gradient gradientᵀ) over the measured values."""
    problem = laboratory.problem
    size = len(centre)
    if not laboratory.modelled:
        return Frame(np.eye(size), np.full(size, laboratory.radian))

    measured = np.setdiff1d(range(len(problem.objectives)), list(problem.pulse_readouts))
    values, slopes = modelled(problem, centre)
    slopes = slopes[measured]

    def bends(directions: Array) -> Array:
        """Each value's Hessian times each direction, with the shape (directions, values, size)."""
        step = _DIFFERENCE * laboratory.radian
        changes = [
            modelled(problem, centre + step * own)[1] - modelled(problem, centre - step * own)[1]
            for own in directions
        ]
        # The error of a one-sided difference would pass for curvature in every direction.
        return np.array(changes)[:, measured] / (2 * step)

    span = np.eye(size)
    if size > _MOST_DIRECTIONS:
        sketch = bends(rng.normal(size=(_MOST_DIRECTIONS, size))).reshape(-1, size)
        span = np.linalg.svd(np.vstack([slopes / laboratory.radian, sketch]), False).Vh[
            :_MOST_DIRECTIONS
        ]
    curvature = (slopes @ span.T).T @ (slopes @ span.T)
    for hessian in (bends(span) @ span.T).swapaxes(0, 1):
        sizes, vectors = np.linalg.eigh(hessian + hessian.T)
        curvature += (vectors * np.abs(sizes) / 4) @ vectors.T
    sizes, vectors = np.linalg.eigh(curvature)
    largest = sizes[-1] or laboratory.radian**-2
    kept = sizes >= _NEGLIGIBLE * sizes[-1]
    directions = vectors.T[kept] @ span
    lengths = (sizes[kept] + _LEAST_CURVATURE * largest) ** -0.5

    def is_too_far(step: Array) -> bool:
        ends = (problem.region.moved(centre, sign * step) for sign in (1, -1))
        changes = [(Evaluation(problem, end).values - values)[measured] for end in ends]
        return bool(np.abs(np.mean(changes, axis=0)).max() > 2 * LONGEST_STEP**2)

    # Along a curved valley, the curvature on the spot says too little.
    for index, direction in enumerate(directions):
        for _ in range(_MOST_HALVINGS):
            if not is_too_far(LONGEST_STEP * lengths[index] * direction):
                break
            lengths[index] /= 2
    return Frame(directions, lengths)


def modelled(problem: Problem, parameters: Array) -> tuple[Array, Array]:
    """The model's values, and their gradients. Of a peak, the row that attains it counts."""
    evaluation = Evaluation(problem, parameters)
    owned = problem.owners == np.arange(len(evaluation.values))[:, None]
    distances = np.where(owned, np.abs(evaluation.rows - evaluation.values[:, None]), np.inf)
    return evaluation.values, evaluation.row_jacobian[distances.argmin(axis=1)]


class Surface:
    """Fitted to all that the laboratory has measured, and expanded about a ``centre``.

    ``pulses`` has one reading for each pulse, and ``misfits`` says how badly each fits the others.
    """

    def __init__(
        self, laboratory: Laboratory, frame: Frame, centre: Array, gauges: list[Gauge]
    ) -> None:
        """The ``gauges`` of an earlier surface are the guesses for this one's."""
        self._laboratory = laboratory
        self._to_coordinates = frame.to_coordinates
        self._centre = centre
        self._kernel = np.polynomial.Polynomial(_TERMS[laboratory.modelled] ** 2)
        self.pulses, readings, modelled_values, variances = _by_pulse(laboratory)
        offsets = np.array([own.parameters for own in self.pulses]) - centre
        self._places = offsets @ frame.to_coordinates.T
        covariance = self._kernel(self._places @ self._places.T)
        fits = []
        for row, item in enumerate(laboratory.problem.objectives):
            fit = Regression(
                readings[:, row], modelled_values[:, row], variances[:, row], covariance
            )
            fits.append(fit.with_best_gauge(gauges[row]) if item._is_fidelity else fit)
        self.gauges = [fit.gauge for fit in fits]
        self.misfits = np.max([fit.misfits for fit in fits], axis=0)
        self._constants = np.array([fit.constant for fit in fits])
        self._weights = np.array([fit.weights for fit in fits])
        self._precisions = np.array([fit.precision for fit in fits])

    def values(self, parameters: Array) -> Array:
        """Without the cost of the model's gradients."""
        values = self._constants + self._weights @ self._kernel(self._overlaps(parameters))
        if self._laboratory.modelled:
            values = values + Evaluation(self._laboratory.problem, parameters).values
        return self._as_read(values)[0]

    def values_and_gradients(self, parameters: Array) -> tuple[Array, Array]:
        overlaps = self._overlaps(parameters)
        values = self._constants + self._weights @ self._kernel(overlaps)
        rates = self._weights * self._kernel.deriv()(overlaps)
        slopes = rates @ self._places @ self._to_coordinates
        if self._laboratory.modelled:
            own_values, own_slopes = modelled(self._laboratory.problem, parameters)
            values, slopes = values + own_values, slopes + own_slopes
        readings, factors = self._as_read(values)
        return readings, factors[:, None] * slopes

    def doubts(self, parameters: Array, origin: Array) -> tuple[Array, Array]:
        """The variance of each value's change from an origin, and its gradient."""
        here, there = (self._to_coordinates @ (own - self._centre) for own in (parameters, origin))
        kernel, rate = self._kernel, self._kernel.deriv()
        shared = kernel(self._places @ here) - kernel(self._places @ there)
        explained = self._precisions @ shared
        prior = kernel(here @ here) + kernel(there @ there) - 2 * kernel(here @ there)
        slopes = rate(here @ here) * here - rate(here @ there) * there
        slopes = 2 * (slopes - explained * rate(self._places @ here) @ self._places)
        squares = np.array([own.steepness**2 for own in self.gauges])
        variances = squares * (prior - explained @ shared).clip(0)
        return variances, squares[:, None] * slopes @ self._to_coordinates

    def _as_read(self, values: Array) -> Array:
        """A row of readings, and one of their derivatives by the values."""
        return np.transpose([*map(Gauge.readings, self.gauges, values)])

    def _overlaps(self, parameters: Array) -> Array:
        return self._places @ (self._to_coordinates @ (parameters - self._centre))


def _by_pulse(laboratory: Laboratory) -> tuple[list[Reading], Array, Array, Array]:
    """For each pulse: a reading, the mean of all as of now, the model's values, and variances."""
    groups: dict[bytes, list[tuple[Reading, Array]]] = {}
    for pair in zip(laboratory.readings, laboratory.discrepancies, strict=True):
        groups.setdefault(pair[0].parameters.tobytes(), []).append(pair)
    pulses, means, of_model, variances = [], [], [], []
    for group in groups.values():
        last, discrepancy = group[-1]
        drifted = [
            own.values + (laboratory.now - own.time) * laboratory.drift.rates for own, _ in group
        ]
        pulses.append(last)
        means.append(np.mean(drifted, axis=0))
        of_model.append(last.values - discrepancy)
        variances.append(np.mean([laboratory.noise(own) for own, _ in group], axis=0) / len(group))
    return pulses, np.array(means), np.array(of_model), np.array(variances)
