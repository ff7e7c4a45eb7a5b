"""Two ways to sum a step's Chebyshev series on a *group* of vectors: compiled, and in SciPy.

Clenshaw's recurrence b_m = c_m x + Y b_(m+1) + b_(m+2), with half of Y for m = 0, ends in the sum
b_0. Its terms also give the exact derivative of λ · b_0 along a generator G, which is the sum of
φ_m(Y†) λ · G b_(m+1), again with half of the first.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...compiled.arguments import Strips, read_only
from ...compiled.loader import loops
from ...compiled.sizes import LANES, aligned
from ...core.arrays import Array, dagger
from .chebyshev_series import SeriesStep
from .equation import Equation
from .sparse_stacks import SparseStack
from .strips import of_each, strips_of

# The recurrence needs so many terms at a time. Where no more are kept, they stay in the cache.
_FEWEST_TERMS = 3


class Stepper(ABC):
    """A group holds so many ``columns``. One product with it takes about so many ``seconds``."""

    columns: int
    seconds: float

    @abstractmethod
    def group(self, vectors: Array) -> Array:
        """Of up to so many real vectors. It is linear in them."""

    @abstractmethod
    def vectors(self, group: Array) -> Array:
        """The inverse of ``group``."""

    @abstractmethod
    def workspace(self, terms: int = 0, costates: int = 0) -> Any:
        """What one thread needs to advance, or to take so many groups back over so many terms."""

    @abstractmethod
    def advance(self, step: SeriesStep, group: Array, after: Array, work: Any) -> None:
        """Fills another group with this one ``after`` the step."""

    @abstractmethod
    def retreat(self, step: SeriesStep, group: Array, costates: Array, work: Any) -> Array:
        """Takes a stack of groups of costates back over the step, in place.

        It returns their products with the derivatives of the step on the ``group`` before it, by
        the weights. ``slopes`` reads a stack of those.
        """

    def slopes(self, sums: Array) -> Array:
        """With the shape (..., groups, axes, columns)."""
        return sums


class _Workspace(NamedTuple):
    """The arguments of the compiled loops that stay the same from step to step."""

    forward: Strips
    back: Strips
    axes: Strips
    table: Array
    terms: Array
    spares: Array


class LaneStepper(Stepper):
    """A group has two planes: the real and the imaginary parts of some columns side by side.

    Many density matrices instead stay real, and fill both planes.
    """

    def __init__(self, equation: Equation, generators: list[Any], columns: int) -> None:
        self._packing = equation.packing
        self._is_real = equation.lossy and columns > LANES
        self._width = LANES if self._is_real else int(np.gcd(columns, LANES))
        self.columns = self._width * (1 + self._is_real)
        if self._is_real:
            generators = [own.first() for own in equation.generators]
        self._size = generators[0].shape[0]
        self._is_unitary = equation.is_unitary
        self._varied = equation.coordinates.varied
        one = sparse.eye_array(self._size)
        self._matrices = [
            *generators,
            one * (not self._is_unitary),
            one * 1j * (not equation.lossy),
        ]
        self._strips = strips_of(self._matrices, self._width)
        chunks = len(self._strips.starts) // 2
        self._shape = 2, LANES * (chunks + 2)
        self.seconds = 1e-9 * (len(self._strips.firsts) + 6 * chunks)

    def group(self, vectors: Array) -> Array:
        padded = np.zeros((self.columns, vectors.shape[1]))
        padded[: len(vectors)] = vectors
        group = aligned(*self._shape)
        if self._is_real:
            self._planes(group)[:] = padded.reshape(2, self._width, -1)
        else:
            held = self._packing.as_complex(padded)
            self._planes(group)[:] = held.real, held.imag
        return group

    def vectors(self, group: Array) -> Array:
        planes = self._planes(group)
        if self._is_real:
            return np.concatenate(planes)
        return self._packing.as_real(planes[0] + 1j * planes[1])

    def workspace(self, terms: int = 0, costates: int = 0) -> _Workspace:
        each = [self._strips, self._adjoint, self._each] if costates else [self._strips] * 3
        forward, back, axes = map(read_only, each)
        table = aligned(max(forward.patterns.shape[1], back.patterns.shape[1]), LANES)
        kept = aligned(1 + max(terms, _FEWEST_TERMS), *self._shape)
        return _Workspace(forward, back, axes, table, kept, aligned(2 * costates + 1, *self._shape))

    def advance(self, step: SeriesStep, group: Array, after: Array, work: _Workspace) -> None:
        self._clenshaw(step, group, work.terms[: 1 + _FEWEST_TERMS], after, work)

    def retreat(self, step: SeriesStep, group: Array, costates: Array, work: _Workspace) -> Array:
        self._clenshaw(step, group, work.terms, work.spares[0], work)
        sums = np.zeros((len(costates), self._varied, 2, LANES))
        weights = -step.weights if self._is_unitary else step.weights
        series = work.back, weights, work.table, step.coefficients
        loops("chebyshev").adjoint(*series, work.axes, work.terms, costates, work.spares, sums)
        return sums

    def slopes(self, sums: Array) -> Array:
        if self._is_real:
            return sums.reshape(*sums.shape[:-2], -1)
        return sums.reshape(*sums.shape[:-2], -1, self._width).sum(axis=-2)

    def _clenshaw(
        self, step: SeriesStep, group: Array, terms: Array, total: Array, work: _Workspace
    ) -> None:
        series = work.forward, step.weights, work.table, step.coefficients
        loops("chebyshev").clenshaw(*series, group, terms, total)

    @cached_property
    def _adjoint(self) -> Strips:
        """Without loss, that is the negative."""
        if self._is_unitary:
            return self._strips
        return strips_of([own.conj().T for own in self._matrices], self._width)

    @cached_property
    def _each(self) -> Strips:
        return of_each(self._strips, self._varied)

    def _planes(self, group: Array) -> Array:
        """A view of the shape (2, width, size)."""
        inner = group[:, LANES : LANES + self._size * self._width]
        return inner.reshape(2, self._size, self._width).swapaxes(1, 2)


class SciPyStepper(Stepper):
    """A group is a complex matrix of columns. This one also applies dense collapse operators."""

    def __init__(self, equation: Equation, generators: list[Any], columns: int) -> None:
        self.columns = columns
        self._equation = equation
        one = sparse.eye_array(generators[0].shape[0], format="csr")
        self._matrices = [*generators, one, 1j * one]
        self._stack = SparseStack.of(self._matrices)
        of_jumps = len(equation.jumps) * equation.levels**3 / 3
        self.seconds = 3e-5 + 1.5e-9 * columns * (len(self._stack.rows) + of_jumps)

    def group(self, vectors: Array) -> Array:
        padded = np.pad(vectors, [(0, self.columns - len(vectors)), (0, 0)])
        return self._equation.packing.as_complex(padded).T.copy()

    def vectors(self, group: Array) -> Array:
        return self._equation.packing.as_real(group.T)

    def workspace(self, terms: int = 0, costates: int = 0) -> Any:
        """A matrix with the pattern of all, whose entries each step sets."""
        stack = self._stack
        return sparse.csr_array(
            (stack.entries[0] + 0j, (stack.rows, stack.columns)), (stack.size,) * 2
        )

    def advance(self, step: SeriesStep, group: Array, after: Array, work: Any) -> None:
        after[:] = self._terms(step, group, work)[0]

    def retreat(self, step: SeriesStep, group: Array, costates: Array, work: Any) -> Array:
        terms = self._terms(step, group, work)
        apply = self._applying(work.conj().T, step.weights, adjoint=True)
        units = np.eye(len(step.weights))[: self._equation.coordinates.varied]
        along = [
            self._applying(own, unit) for own, unit in zip(self._matrices, units, strict=False)
        ]
        sums = np.zeros((len(costates), len(along), self.columns))
        earlier = np.zeros_like(costates)
        latest = costates.copy()
        costates *= step.coefficients[0]
        for order, term in enumerate(terms[1:]):
            share = 1.0 if order else 0.5
            moved = np.array([own(term) for own in along])
            sums += share * np.einsum("gnc,anc->gac", latest.conj(), moved).real
            earlier, latest = latest, share * np.array([*map(apply, latest)]) + earlier
            costates += step.coefficients[order + 1] * latest
        return sums

    def _terms(self, step: SeriesStep, group: Array, matrix: Any) -> list[Array]:
        matrix.data[:] = step.weights @ self._stack.entries
        apply = self._applying(matrix, step.weights)
        terms = [0 * group, step.coefficients[-1] * group]
        for order in reversed(range(len(step.coefficients) - 1)):
            share = 1.0 if order else 0.5
            terms.append(step.coefficients[order] * group + share * apply(terms[-1]) + terms[-2])
        return terms[:0:-1]

    def _applying(
        self, matrix: Any, weights: Array, adjoint: bool = False
    ) -> Callable[[Array], Array]:
        """The product with a matrix, and with each jump cρc† times the weight of its axis."""
        levels = self._equation.levels
        jumps = [(weights[k], dagger(op) if adjoint else op) for k, op in self._equation.jumps]

        def apply(group: Array) -> Array:
            product = matrix @ group
            for weight, op in jumps:
                if weight:
                    densities = group[: levels**2].T.reshape(-1, levels, levels)
                    jumped = op @ densities @ dagger(op)
                    product[: levels**2] += weight * jumped.reshape(len(jumped), -1).T
            return product

        return apply
