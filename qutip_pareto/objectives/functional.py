"""The user's own function of the final state or of the propagator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, islice
from typing import Any, Literal, Self

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger, flat_real, from_flat_real, generic_unitary
from ..core.checks import real_number, sole_entry
from .fidelities import hermitian_basis, mixed_pairs, stacking_order, superoperator
from .objective import Interval, Objective, ValueContext
from .readouts import FinalReadout, Inputs, Readout, Setting

# It balances the error of a difference of second order against rounding.
_STEP = 6e-6
_SAMPLES = 24
# For a distribution without a long tail, the whole spread is less than so many times that of the
# quarter at either end. The unit is never below the second share of the whole.
_QUARTERS = 8
_LEAST_UNIT = 1e-12
_LONGEST_STEP = 3e-3
# Second derivatives are taken if they need no more calls of the function than this.
_MOST_CALLS = 2000
# Their error is about the step. Beyond this one, it would make a flat maximum look like a saddle.
_LONGEST_FOR_CURVATURE = 3e-5


class Functional(Objective):
    """Your own function of the final state or of the propagator. It is raised by default.

    No bound on it is known, so where it is optimised, ``gap`` is infinite and a local optimum
    counts as a success. Its unit for ``tol`` is its spread over random unitaries, leaving out any
    long tail of poor values, as a ratio has where its denominator vanishes.

    Parameters
    ----------
    f : callable
        ``f(X)`` gets a ``Qobj``, and returns a real value or the pair ``(value, gradient)``. The
        gradient G has the shape of X, with df = Re Tr(G† dX). Half of that and its complex
        conjugate, as other conventions have it, are recognised. Without a gradient, finite
        differences in X are taken, which need no further propagation. Second derivatives come
        from differences too: of the gradient, or for a small X of the value.
    of : {"state", "propagator"}, default: "state"
        The state is a ket if ``rho0`` is one and there are no collapse operators, and else a
        density matrix. With those, the propagator is a superoperator.
    weight : float, default: 1
        Its factor in a weighted sum.
    member : int, optional
        As for :class:`Maximize`.
    """

    _sense = 1
    _IS_OPAQUE = True
    _SAVED = ("of", "weight")
    _holds_functions = True

    def __init__(
        self,
        f: Callable[[Qobj], float | tuple[float, Qobj | Array]],
        of: Literal["state", "propagator"] = "state",
        weight: float = 1,
        *,
        member: int | None = None,
    ) -> None:
        if not callable(f) or isinstance(f, Qobj):
            raise TypeError(f"f must be a function of a Qobj, but is a {type(f).__name__}.")
        if of not in ("state", "propagator"):
            raise ValueError(f"of must be 'state' or 'propagator', not {of!r}.")
        self.f = f
        self.of = of
        self._NEEDS_STATE = of == "state"
        self._weigh(weight)
        self._assign(member)

    @property
    def _OF_PROPAGATOR(self) -> bool:  # type: ignore[override]
        return self.of == "propagator"

    def _goal(self) -> str:
        return "maximize"

    def _interval(self, context: ValueContext) -> Interval:
        readout = self._readout(context.setting)
        assert isinstance(readout, _Function)
        values = readout.values(readout.samples(_SAMPLES))
        spread = float(np.ptp(values) or np.abs(values).max() or 1)
        if context.direction is not None:
            wanted = {1: (0.75, 1.0), -1: (0.0, 0.25), 0: (0.25, 0.75)}[context.direction]
            near_wanted = _QUARTERS * float(np.ptp(np.quantile(values, wanted)))
            if near_wanted > _LEAST_UNIT * spread:
                spread = min(spread, near_wanted)
        return Interval(-np.inf, np.inf, spread)

    def _readout(self, setting: Setting) -> Readout:
        kinds = {"state": (_OfKets, _OfDensity), "propagator": (_OfUnitary, _OfChannel)}
        return kinds[self.of][setting.lossy](self.f, setting)

    @classmethod
    def _restored(cls, op: None, settings: dict[str, Any]) -> Self:
        return cls(_unsaved, **settings)


def _unsaved(argument: Qobj) -> float:
    raise RuntimeError("The function of a Functional is not saved. Make the Functional again.")


class _Function(FinalReadout):
    """A subclass says how the vectors of one member make the argument, and how they can change."""

    def __init__(self, function: Callable[[Qobj], Any], setting: Setting) -> None:
        self._function, self._state, self._size = function, setting.state, len(setting.state.basis)
        self._lossy, self.needs_phase = setting.lossy, not setting.lossy
        self._decays = setting.decays
        self.inputs = self._inputs(setting)
        self._step = self._fitting_step()
        self._convention = self._recognised()
        sample = self.samples(1)[0]
        ways = sum(1 for _ in islice(self._directions(sample), _MOST_CALLS + 1))
        has_gradient = self._call(sample)[1] is not None
        calls = ways if has_gradient else ways * (ways + 3) / 2
        self.has_curvature = calls <= _MOST_CALLS and self._step <= _LONGEST_FOR_CURVATURE

    def values(self, final: Array) -> Array:
        return np.array([[self._call(vectors)[0]] for vectors in final])

    def costates(self, final: Array) -> Array:
        return np.array([[self._costate(vectors)] for vectors in final])

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        each = zip(final, weights[:, 0], flat_real(changes), strict=True)
        rows = [weight * self._bent(vectors, own) for vectors, weight, own in each]
        return from_flat_real(np.array(rows), final.shape[-2:])

    def samples(self, count: int) -> Array:
        """After random unitaries. A constant seed gives the same ones in every call."""
        rng, vectors = np.random.default_rng(0), self.inputs.vectors
        unitaries = np.array([generic_unitary(self._size, rng) for _ in range(count)])
        if not self._lossy:
            return vectors @ unitaries
        matrices = vectors.reshape(-1, self._size, self._size)
        moved = unitaries[:, None] @ matrices @ dagger(unitaries[:, None])
        return 0.9 * moved.reshape(count, *vectors.shape) + 0.1 * vectors

    def _inputs(self, setting: Setting) -> Inputs:
        return setting.state_inputs

    def _argument(self, vectors: Array) -> Qobj:
        raise NotImplementedError

    def _pulled(self, vectors: Array, gradient: Array) -> Array:
        """From the gradient by the argument to that by the vectors."""
        raise NotImplementedError

    def _directions(self, vectors: Array) -> Iterator[Array]:
        """They span the changes that an evolution can bring about, and f is defined along each.

        Unless ``_by_differences`` is replaced too, they are orthonormal.
        """
        raise NotImplementedError

    def _proper(self, vectors: Array) -> Array:
        """The nearest that an evolution can give, for some that are off by a small step."""
        return vectors

    def _bent(self, vectors: Array, changes: Array) -> Array:
        """The Hessian times some changes, as real rows."""
        ways = np.array(list(self._directions(vectors)))
        duals = np.linalg.pinv(flat_real(ways), rcond=1e-10)
        hessian = self._second_differences(vectors, ways)
        return changes @ duals @ ((hessian + hessian.T) / 2) @ duals.T

    def _second_differences(self, vectors: Array, ways: Array) -> Array:
        """Along each pair of ways, and only forward."""
        steps = self._step * ways
        here, gradient = self._call(vectors)
        if gradient is not None:
            moved = np.array([self._costate(vectors + step) for step in steps])
            return flat_real(moved - self._costate(vectors)) @ flat_real(ways).T / self._step
        rises = [self._call(self._proper(vectors + step))[0] - here for step in steps]
        found = np.empty((len(ways), len(ways)))
        for i, j in combinations_with_replacement(range(len(ways)), 2):
            both = self._call(self._proper(vectors + steps[i] + steps[j]))[0] - here
            found[i, j] = found[j, i] = both - rises[i] - rises[j]
        return found / self._step**2

    def _call(self, vectors: Array) -> tuple[float, Array | None]:
        argument = self._argument(vectors)
        answer = self._function(argument)
        is_pair = isinstance(answer, tuple | list) and len(answer) == 2
        value, gradient = answer if is_pair else (answer, None)
        value = sole_entry(value)
        if gradient is not None:
            gradient = gradient.full() if isinstance(gradient, Qobj) else np.asarray(gradient)
            if gradient.size != np.prod(argument.shape) or not np.isfinite(gradient).all():
                raise ValueError(
                    f"The gradient of a Functional must be finite, with the shape {argument.shape} "
                    f"of its argument, but has shape {gradient.shape}."
                )
            gradient = gradient.reshape(argument.shape) + 0j
        # Adding one keeps the rounding of a value near zero from counting as an imaginary part.
        real_number(np.add(value, 1 + np.abs(value)), "The value of a Functional")
        return float(np.real(value)), gradient

    def _costate(self, vectors: Array) -> Array:
        gradient, (factor, conjugate) = self._call(vectors)[1], self._convention
        if gradient is None:
            return self._by_differences(vectors)
        return factor * self._pulled(vectors, gradient.conj() if conjugate else gradient)

    def _by_differences(self, vectors: Array) -> Array:
        return np.sum(
            [self._slope(vectors, way) * way for way in self._directions(vectors)], axis=0
        )

    def _slope(self, vectors: Array, way: Array) -> float:
        up, down = (self._call(vectors + step * way)[0] for step in (self._step, -self._step))
        return (up - down) / (2 * self._step)

    def _fitting_step(self) -> float:
        """The cube root of the function's relative noise, which is best for a central difference.

        Roots of eigenvalues, as in a concurrence, make that noise far larger than rounding. It
        shows in the third differences of values that lie close together.
        """
        vectors, towards = self.samples(2)
        way = towards - vectors
        if not self._lossy:
            shift = towards.T @ vectors.conj()
            way = vectors @ (shift - dagger(shift))
        values = np.array([self._call(vectors + k * _STEP / 10 * way)[0] for k in range(8)])
        noise = np.abs(np.diff(values, 3)).mean() / (np.abs(values).max() or 1)
        return float(np.clip(np.cbrt(noise), _STEP, _LONGEST_STEP))

    def _recognised(self) -> tuple[int, bool]:
        """The factor and the conjugation with which the gradient matches a difference."""
        vectors, towards = self.samples(2)
        value, gradient = self._call(vectors)
        if gradient is None:
            return 1, False
        ways = [towards - vectors]
        if not self._lossy:
            shift = towards.T @ vectors.conj()
            ways = [vectors @ (part - dagger(part)) for part in (shift, 1j * shift)]
        measured = np.array([self._slope(vectors, way) for way in ways])
        for factor, conjugate in ((1, False), (2, False), (1, True), (2, True)):
            costate = factor * self._pulled(vectors, gradient.conj() if conjugate else gradient)
            errors = measured - [np.vdot(costate, way).real for way in ways]
            if np.abs(errors).max() <= 1e-4 * np.abs(measured).max() + 1e-9 * abs(value):
                return factor, conjugate
        raise ValueError(
            "The gradient of a Functional does not match finite differences of its value. It must "
            "be the G with df = Re Tr(G.dag() dX). Or return the value alone."
        )


class _OfKets(_Function):
    def _argument(self, vectors: Array) -> Qobj:
        return self._state.evolved(vectors.T)

    def _pulled(self, vectors: Array, gradient: Array) -> Array:
        state = self._state
        if state.ket is not None:
            return gradient.T
        populations = state.polarization * state.excess[-state.rank :, None]
        return populations * vectors @ (gradient.T + gradient.conj())

    def _directions(self, vectors: Array) -> Iterator[Array]:
        """The kets stay orthonormal, so f is only asked about proper states and unitaries."""
        if self._decays:
            yield from (
                from_flat_real(np.eye(1, 2 * vectors.size, k)[0], vectors.shape)
                for k in range(2 * vectors.size)
            )
            return
        count = len(vectors)
        frame = np.vstack([vectors, np.linalg.qr(vectors.T, mode="complete").Q[:, count:].T])
        for row in range(count):
            for column in range(row, self._size):
                for phase in (1j,) if row == column else (1, 1j):
                    way = np.zeros_like(vectors)
                    way[row] = phase * frame[column]
                    if row < column < count:
                        way[column] = -np.conj(phase) * frame[row]
                    yield way / np.linalg.norm(way)

    def _proper(self, vectors: Array) -> Array:
        """One step of Newton and Schulz's iteration, which leaves the fourth power of the step."""
        if self._decays:
            return vectors
        return 1.5 * vectors - 0.5 * vectors @ dagger(vectors) @ vectors


class _OfUnitary(_OfKets):
    def _inputs(self, setting: Setting) -> Inputs:
        identity = np.eye(self._size, dtype=complex)
        return Inputs(identity, identity)

    def _argument(self, vectors: Array) -> Qobj:
        return Qobj(vectors.T, dims=self._state.dims)

    def _pulled(self, vectors: Array, gradient: Array) -> Array:
        return gradient.T


class _OfDensity(_Function):
    def _argument(self, vectors: Array) -> Qobj:
        return Qobj(vectors.reshape(self._size, -1), dims=self._state.dims, isherm=True)

    def _pulled(self, vectors: Array, gradient: Array) -> Array:
        return gradient.reshape(1, -1)

    def _directions(self, vectors: Array) -> Iterator[Array]:
        """Towards pure states, so that ρ stays positive, and under a decay last towards zero."""
        levels = np.eye(self._size)
        for row, column in np.ndindex(levels.shape):
            ket = levels[row] + (1 if row <= column else 1j) * levels[column]
            yield np.kron(ket, ket.conj()) / np.vdot(ket, ket) - vectors
        if self._decays:
            yield -vectors

    def _by_differences(self, vectors: Array) -> Array:
        """On one side only."""
        here = self._call(vectors)[0]

        def slope(way: Array) -> float:
            near = self._call(vectors + self._step * way)[0]
            far = self._call(vectors + 2 * self._step * way)[0]
            return (4 * near - far - 3 * here) / (2 * self._step)

        found = np.array([*map(slope, self._directions(vectors))])
        of_trace = -found[-1] if self._decays else 0.0
        slopes = of_trace + found[: self._size**2].reshape(self._size, -1)
        own = slopes.diagonal()
        coherences = slopes - (own[:, None] + own) / 2
        upper = np.triu(coherences) + 1j * np.tril(coherences).T
        return (np.diag(own) + upper + dagger(upper)).reshape(1, -1)


class _OfChannel(_Function):
    def _inputs(self, setting: Setting) -> Inputs:
        return Inputs(hermitian_basis(np.eye(self._size)))

    def _argument(self, vectors: Array) -> Qobj:
        return superoperator(vectors, self._state.dims)

    def _pulled(self, vectors: Array, gradient: Array) -> Array:
        order = stacking_order(self._size)
        return mixed_pairs(gradient[np.ix_(order, order)].T, 1)

    def _directions(self, vectors: Array) -> Iterator[Array]:
        for place in np.eye(len(vectors)):
            for matrix in self.inputs.vectors:
                yield np.outer(place, matrix)
