"""An evolution whose final vectors are turned: into a rotating frame, and by calibrated angles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays import Array, dagger, flat_real
from ..objectives.readouts import Inputs, Residual
from ..optimize.slots import Quadratic, SlotMatrix
from .kernels.kernel import Costates, Evolution, Expansion, Jacobians


@dataclass(frozen=True)
class Turn:
    """A unitary ``matrix`` R for each member, with dR/dT = i · ``generator`` · R.

    It acts on kets or, ``of_matrices``, on flattened density matrices.
    """

    matrix: Array
    generator: Array
    of_matrices: bool

    def then(self, later: Array) -> "Turn":
        return Turn(later @ self.matrix, later @ self.generator @ dagger(later), self.of_matrices)

    def __call__(self, vectors: Array) -> Array:
        return self._times(self.matrix, vectors)

    def back(self, vectors: Array) -> Array:
        return self._times(dagger(self.matrix), vectors)

    def rate(self, turned: Array) -> Array:
        """The derivative by T of vectors that have been turned. Its adjoint is its negative."""
        if not self.of_matrices:
            return self._times(1j * self.generator, turned)
        generator, matrices = self.generator[:, None], self._as_matrices(turned)
        return 1j * (generator @ matrices - matrices @ generator).reshape(turned.shape)

    def _times(self, matrix: Array, vectors: Array) -> Array:
        if self.of_matrices:
            product = matrix[:, None] @ self._as_matrices(vectors) @ dagger(matrix)[:, None]
        else:
            product = vectors.reshape(len(vectors), -1, vectors.shape[-1]) @ matrix.swapaxes(1, 2)
        return product.reshape(vectors.shape)

    def _as_matrices(self, vectors: Array) -> Array:
        return vectors.reshape(len(vectors), -1, *self.matrix.shape[1:])


class Turned(Evolution):
    """Some inputs of a kernel's evolution have ``turns``.

    Derivatives have one more axis than the kernel's, for the width of each of the ``slots``.
    """

    def __init__(self, inner: Evolution, turns: dict[Inputs, Turn], slots: int) -> None:
        self.turns = turns
        self._inner = inner
        self._slots = slots

    def final(self, inputs: Inputs) -> Array:
        final = self._inner.final(inputs)
        return self.turns[inputs](final) if inputs in self.turns else final

    def propagator(self) -> Array | None:
        return self._inner.propagator()

    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        earlier = [
            Costates(inputs, self.turns[inputs].back(own) if inputs in self.turns else own)
            for inputs, own in costates
        ]
        wrapped = [
            _TurnedResidual(own, self.turns[own.inputs]) if own.inputs in self.turns else own
            for own in residuals
        ]
        residual, of_residual, of_values = self._inner.jacobians(earlier, wrapped, False)
        value_rates = [_products(own, self._rate(inputs)[:, None]) for inputs, own in costates]
        residual_rates = [
            own.linear(self.final(own.inputs), self._rate(own.inputs)[:, None])[:, 0]
            for own in residuals
        ]
        return Jacobians(
            residual, self._timed(of_residual, residual_rates), self._timed(of_values, value_rates)
        )

    def hessian(self, expansions: Sequence[Expansion]) -> Quadratic:
        inner = self._inner.hessian([*map(self._before_the_turn, expansions)])
        axes = inner.gradient.shape[1]
        slope = 0.0
        # The second derivatives by T and by each angle. That by T alone is halved.
        mixed = np.zeros((self._slots, axes + 1))
        for inputs, costate, curvature in expansions:
            if (turn := self.turns.get(inputs)) is None or not turn.generator.any():
                continue
            rate = self._rate(inputs)
            change = -turn.rate(costate) + (curvature(rate[:, None])[:, 0] if curvature else 0)
            slope += _products(costate, rate).sum()
            mixed[:, -1] += _products(change, rate).sum() / 2
            found = self._inner.jacobians([Costates(inputs, turn.back(change)[:, None])], [], False)
            mixed[:, :-1] += found.of_values.sum(axis=0).reshape(axes, -1).T
        padding = np.broadcast_to(np.eye(axes, axes + 1), (self._slots, axes, axes + 1))
        terms = [term.transformed(padding) for term in inner.terms]
        time = np.zeros_like(mixed)
        time[:, -1] = 1
        if mixed.any():
            terms.append(SlotMatrix.of_product(np.dstack([time, mixed]), np.dstack([mixed, time])))
        return Quadratic(np.pad(inner.gradient, [(0, 0), (0, 1)]) + slope * time, terms)

    def _before_the_turn(self, expansion: Expansion) -> Expansion:
        inputs, costate, curvature = expansion
        if (turn := self.turns.get(inputs)) is None:
            return expansion
        return Expansion(
            inputs, turn.back(costate), curvature and partial(_between, turn, curvature)
        )

    def _rate(self, inputs: Inputs) -> Array:
        """How the final vectors change with T through their turn alone."""
        final = self.final(inputs)
        return self.turns[inputs].rate(final) if inputs in self.turns else np.zeros_like(final)

    def _timed(self, by_angles: Array, rates: list[Array]) -> Array:
        by_time = np.concatenate([np.empty((len(by_angles), 0)), *rates], axis=1)
        return np.concatenate([by_angles, by_time[:, :, None].repeat(self._slots, axis=2)], axis=2)


class _TurnedResidual(Residual):
    """A residual of turned vectors, as one of the vectors before the turn."""

    def __init__(self, inner: Residual, turn: Turn) -> None:
        self.inputs = inner.inputs
        self._inner = inner
        self._turn = turn

    def __call__(self, final: Array) -> Array:
        return self._inner(self._turn(final))

    def linear(self, final: Array, changes: Array) -> Array:
        return self._inner.linear(self._turn(final), self._turn(changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self._turn.back(self._inner.adjoint(self._turn(final), multipliers))


def _between(turn: Turn, curvature: Callable[[Array], Array], changes: Array) -> Array:
    return turn.back(curvature(turn(changes)))


def _products(first: Array, second: Array) -> Array:
    """Re ⟨first, second⟩, summed over the vectors."""
    return np.vecdot(flat_real(first), flat_real(second))
