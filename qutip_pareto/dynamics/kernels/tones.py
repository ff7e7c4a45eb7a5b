"""The kernel for a coupling with tones: the integrals Z = ∫ f(t) B(t) dt, with B = U† V U.

Within a slot, B is as smooth as the slot's H is small. So it is taken at Gauss's nodes, and its
interpolating polynomial is integrated exactly against each tone, however fast that is.

A change of a slot's angle turns all that follows it: ∂U = −i U α, and so ∂B = −i [B, α]. All
Hermitian matrices are held as real rows, except in products.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from ...compiled.recursions import running_products
from ...core.arrays import Array, bracket, dagger, pack_hermitian, unpack_hermitian
from ...core.memory import require_memory
from ...objectives.readouts import Inputs, Residual, Tones
from ...optimize.slots import Quadratic, SlotMatrix
from .exponentials import Diagonalised, chebyshev_order
from .kernel import Costates, Evolution, Expansion, Jacobians, Kernel, Workload
from .propagation import KEPT_ENTRIES

# For estimates, before there is a pulse.
_TYPICAL_NODES = 12
# Up to this many numbers in the derivatives of all integrals, it offers residuals and Hessians.
_MOST_ENTRIES = 4e7


class ToneKernel(Kernel):
    def __init__(self, workload: Workload) -> None:
        self.equation = equation = workload.equation
        assert equation.coupling is not None
        assert equation.coupling.tones is not None
        self.tones = equation.coupling.tones
        square = equation.levels**2
        count = 2 * len(self.tones.frequencies)
        angles = equation.slots * equation.coordinates.varied
        require_memory(
            100.0 * _TYPICAL_NODES * (angles + equation.slots) * square,
            f"The response to noise of {equation.levels} levels in {equation.slots} slots",
            "Truncate the space, or use fewer slots.",
        )
        self.seconds = angles * _TYPICAL_NODES * (2e-6 + 5e-9 * equation.levels**3)
        self.offers_residuals = angles * square * max(count, square) <= _MOST_ENTRIES
        if self.offers_residuals:
            self.hessian_rank = count * square
            self.seconds += angles * count * square * (5e-9 + 2e-10 * square)

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        equation = workload.equation
        return cls(workload) if equation.has_tones and equation.members == 1 else None

    def __call__(self, angles: Array) -> "ToneEvolution":
        return ToneEvolution(self, angles)


class ToneEvolution(Evolution):
    """Arrays begin with the varied axes if they have them, then the slots, and then the nodes."""

    def __init__(self, kernel: ToneKernel, angles: Array) -> None:
        equation = kernel.equation
        coordinates = np.concatenate([angles, equation.coordinates.given[0]])
        slots = Diagonalised(equation.hamiltonians, coordinates)
        self._kernel = kernel
        self._varied = len(angles)
        # Two more nodes serve the derivatives by the duration, which bring factors of t.
        self._nodes = _gauss_rule(chebyshev_order(slots.widest_spectrum / 2) + 2)[0]
        # The end of a slot is one more node, which has no weight.
        self._shares = np.append(self._nodes, 1.0)
        self._partway = slots.partway(self._shares)
        steps = self._by_node(self._partway.propagators())
        one = np.eye(equation.levels, dtype=complex)
        self._starts = running_products(steps[:, -1], one)[:-1, None]
        self._frames = steps @ self._starts
        perturbation = np.tensordot(coordinates.T, equation.perturbations, 1)
        self._turned = self._seen_from_the_start(perturbation[:, None])
        self._rows = pack_hermitian(self._turned)

        model = equation.model
        clock = equation.coordinates.order.index(len(coordinates) - 1)
        self._widths = model.duration * coordinates[clock]
        self._edges = np.cumsum([0, *self._widths])
        self._clock = clock if clock < self._varied else None
        stretching = model.widths * (1.0 if model.stretching is None else model.stretching)
        times = np.cumsum(stretching)[:, None] + np.outer(stretching, self._nodes - 1)
        # The derivative of each node's time by any angle of the clock.
        self._delays = (model.duration / stretching.sum() * times)[..., None]

    def final(self, inputs: Inputs) -> Array:
        slots, nodes = self._rows.shape[:2]
        length = max(KEPT_ENTRIES // (nodes * len(self._kernel.tones.frequencies)), 1)
        if slots <= length:
            return np.tensordot(self._weights, self._rows, ((0, 1), (0, 1)))[None]
        parts = [slice(first, first + length) for first in range(0, slots, length)]
        each = (np.tensordot(self._weights_in(p), self._rows[p], ((0, 1), (0, 1))) for p in parts)
        return np.sum(list(each), axis=0)[None]

    def path(self, factors: Array) -> Array:
        terms = (self._weights @ factors)[..., None] * self._rows
        return np.cumsum(np.concatenate(terms), axis=0)

    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        size = self._varied * len(self._widths)
        slopes = [self._gradient(own).ravel() for _, stack in costates for own in stack[0]]
        values = [np.empty((1, 0))]
        rows = [np.empty((1, size, 0))]
        for residual in residuals:
            final = self.final(residual.inputs)
            values.append(residual(final))
            rows.append(residual.linear(final, self._changes.reshape(1, size, *final.shape[1:])))
        joined = np.hstack([np.concatenate(rows, axis=2), np.hstack(values)[:, None]]).swapaxes(
            1, 2
        )
        if condense and joined.shape[1] > size:
            joined = np.asarray(np.linalg.qr(joined, mode="r"))
        return Jacobians(joined[..., -1], joined[..., :-1], np.reshape(slopes, (1, -1, size)))

    def hessian(self, expansions: Sequence[Expansion]) -> Quadratic:
        costates = sum((part.costate[0] for part in expansions[1:]), expansions[0].costate[0])
        terms = [self._of_evolution(costates)]
        if self._clock is not None:
            terms.append(self._of_duration(costates))
        changes = self._changes
        for curvature in filter(None, (part.curvature for part in expansions)):
            bent = curvature(changes.reshape(1, -1, *costates.shape))
            left = bent.reshape(*changes.shape[:2], -1).swapaxes(0, 1)
            right = changes.reshape(*changes.shape[:2], -1).swapaxes(0, 1)
            terms.append(SlotMatrix.of_product(left, right))
        return Quadratic(self._gradient(costates).T, terms)

    @cached_property
    def _weights(self) -> Array:
        return self._weights_in(slice(None))

    def _weights_in(self, slots: slice) -> Array:
        """Of each node in each tone's mean over a slot, shape (slots, nodes, tones)."""
        frequencies, amplitudes = self._kernel.tones
        widths, kinds = np.unique(self._widths[slots], return_inverse=True)
        within = _filon_weights(len(self._nodes), np.outer(widths, frequencies))
        phases = amplitudes * np.exp(1j * np.outer(self._edges[:-1][slots], frequencies))
        return (phases[:, None] * within[kinds]).view(float)

    @cached_property
    def _turns(self) -> Array:
        """The α at the nodes, and last at the end, of the slot whose angle changes."""
        back = dagger(self._frames) * (1j / (1 - 1j) * self._shares[:, None, None])
        slopes = (self._by_node(self._partway.derivatives(axis)) for axis in range(self._varied))
        return np.array([back @ slope @ self._starts for slope in slopes])

    @cached_property
    def _direct(self) -> Array:
        """The ∂B through V itself."""
        each = self._kernel.equation.perturbations[: self._varied]
        return np.array([self._seen_from_the_start(own) for own in each])

    @cached_property
    def _local(self) -> Array:
        """The whole ∂B within the slot whose angle changes."""
        return bracket(self._turned, self._turns[:, :, :-1]) + self._direct

    @cached_property
    def _changes_in_place(self) -> Array:
        """The ∂Z, as if no node moved in time. Shape (axes, K, tones, N²)."""
        weights = self._weights.swapaxes(1, 2)
        later = _after(weights @ self._rows)
        turning = _brackets_with(self._turns[:, :, -1])
        changes = later @ turning
        changes += weights @ pack_hermitian(self._local)
        return changes

    @cached_property
    def _changes(self) -> Array:
        if self._clock is None:
            return self._changes_in_place
        delayed = np.tensordot(self._weights, self._delays * self._rows, ((0, 1), (0, 1)))
        changes = self._changes_in_place.copy()
        changes[self._clock] += _advanced(delayed, self._kernel.tones)
        return changes

    def _gradient(self, costates: Array) -> Array:
        """Of costates · Z, shape (axes, K)."""
        slopes = self._slopes(self._weights @ costates)
        if self._clock is not None:
            slopes[self._clock] += np.vdot(self._delayed(costates, 1), self._rows)
        return slopes

    def _slopes(self, pulls: Array) -> Array:
        """Of Σ pulls · B over the nodes, for constant pulls."""
        torques = pack_hermitian(bracket(unpack_hermitian(pulls), self._turned))
        of_later = np.vecdot(_after(torques.sum(axis=1)), pack_hermitian(self._turns[:, :, -1]))
        return of_later + np.vecdot(pulls, pack_hermitian(self._local)).sum(axis=2)

    def _delayed(self, costates: Array, order: int) -> Array:
        """A derivative of the nodes' pulls by the clock."""
        for _ in range(order):
            costates = -_advanced(costates, self._kernel.tones)
        return self._delays**order * (self._weights @ costates)

    def _of_evolution(self, costates: Array) -> SlotMatrix:
        """The Hessian of costates · Z, where no node moves in time.

        A slope is a sum of torques times turns α, and a torque is −i [pull, B]. An earlier slot's
        turn meets the change of all torques. Within a slot, the turns change too.
        """
        pulls = unpack_hermitian(self._weights @ costates)
        changes = self._changes_in_place
        of_costates = -_brackets_with(unpack_hermitian(costates))
        all_torques = changes.reshape(*changes.shape[:2], -1) @ np.concatenate(of_costates)
        own_torques = pack_hermitian(bracket(pulls, self._local))
        later_torques = all_torques - own_torques.sum(axis=2)
        turns = pack_hermitian(self._turns)
        at_nodes = own_torques + pack_hermitian(bracket(pulls, self._direct))
        meeting = np.einsum("akqn,bkqn->kab", at_nodes, turns[:, :, :-1])
        meeting += np.einsum("akn,bkn->kab", later_torques, turns[:, :, -1])

        torques = bracket(pulls, self._turned)
        torques = np.concatenate([torques, _after(torques.sum(axis=1))[:, None]], axis=1)
        factors = -1j / (1 + 1j) * self._shares[:, None, None] ** 2
        weights = np.concatenate(factors * (self._frames @ torques @ dagger(self._starts)))
        bends = self._by_node(self._partway.second_derivatives(self._varied, weights)).sum(axis=1)
        diagonal = bends + (meeting + meeting.swapaxes(1, 2)) / 2
        return SlotMatrix(diagonal, all_torques.swapaxes(0, 1), turns[:, :, -1].swapaxes(0, 1))

    def _of_duration(self, costates: Array) -> SlotMatrix:
        """The rest of that Hessian: e hᵀ + h eᵀ, where e marks the angles of the clock."""
        mixed = self._slopes(self._delayed(costates, 1))
        mixed[self._clock] += np.vdot(self._delayed(costates, 2), self._rows) / 2
        marks = np.zeros_like(mixed)
        marks[self._clock] = 1
        return SlotMatrix.of_product(np.array([marks, mixed]).T, np.array([mixed, marks]).T)

    def _seen_from_the_start(self, operators: Array) -> Array:
        frames = self._frames[:, :-1]
        return dagger(frames) @ (operators @ frames)

    def _by_node(self, stack: Array) -> Array:
        return stack.reshape(-1, len(self._shares), *stack.shape[1:])


@lru_cache(32)
def _gauss_rule(count: int) -> tuple[Array, Array]:
    """The nodes in [0, 1], and the matrix from values there to Legendre's coefficients."""
    points, weights = legendre.leggauss(count)
    transform = weights[:, None] * legendre.legvander(points, count - 1) * (np.arange(count) + 0.5)
    return (points + 1) / 2, transform


def _filon_weights(count: int, angles: Array) -> Array:
    """The w with ∫₀¹ exp(iθτ) p(τ) dτ = Σ w p(node), for any polynomial p of a lower degree.

    A Legendre polynomial gives exp(iθ/2) iⁿ j_n(θ/2). The nodes are the last axis but one.
    """
    degrees = np.arange(count)[:, None]
    halves = angles[:, None] / 2
    moments = np.exp(1j * halves) * 1j**degrees * spherical_jn(degrees, halves)
    return _gauss_rule(count)[1] @ moments


def _advanced(rows: Array, tones: Tones) -> Array:
    """The derivative by t of rows that go with cos ωt and sin ωt in turn."""
    rates = tones.frequencies[:, None]
    return np.stack([-rates * rows[1::2], rates * rows[::2]], axis=1).reshape(rows.shape)


def _after(terms: Array) -> Array:
    """For each slot, the sum over the later ones."""
    sums = np.zeros_like(terms)
    np.cumsum(terms[:0:-1], axis=0, out=sums[-2::-1])
    return sums


def _brackets_with(matrices: Array) -> Array:
    """For each Y, the real matrix that takes the row of an X to that of −i [X, Y]."""
    size = matrices.shape[-1]
    units = unpack_hermitian(np.eye(size**2)).reshape(-1, size)
    products = (-1j * units @ matrices).reshape(*matrices.shape[:-2], -1, size, size)
    return pack_hermitian(products + dagger(products))
