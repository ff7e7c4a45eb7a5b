"""Kernels that carry only the vectors that the values need, in real arithmetic."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...compiled.recursions import carry_back, times_transposed
from ...core.arrays import Array
from ...objectives.readouts import Inputs, Residual
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic, SlotMatrix
from .kernel import Costates, Evolution, Expansion, Jacobians, Kernel, Workload

# Up to this length of a vector, and this many numbers in all, the slots' propagators are formed.
_LONGEST_WITH_PROPAGATORS, _MOST_ENTRIES = 130, 6e7
# Up to this many slots, a dense Jacobian of the values at all edges is the faster.
_MOST_DENSE_EDGES = 64

Bend: TypeAlias = Callable[[Array], Array]


class Sweep(ABC):
    """Real vectors, carried through the slots. ``final`` has the shape (members, vectors, n).

    The last three methods are only for a kernel that ``offers_residuals``.
    """

    final: Array

    @abstractmethod
    def path(self) -> Array:
        """At every edge. Shape (members, K + 1, vectors, n)."""

    @abstractmethod
    def slopes(self, costates: Array, sources: Array, ends: Array) -> Array:
        """Of costates[:, c] · path[:, ends[c], sources[c]]. Shape (members, c, axes, K)."""

    def propagators(self) -> Array:
        """The E of each slot. Shape (members, K, n, n)."""
        raise NotImplementedError

    def tangents(self, sources: Array) -> Array:
        """∂E x for some vectors x before each slot. Shape (members, K, axes, sources, n)."""
        raise NotImplementedError

    def second_order(self, sources: Array, costates: Array) -> tuple[Array, Array, Array]:
        """With costates λ after each slot: ∂E x, ∂Eᵀ λ, and Σ λ·∂∂E x as (K, axes, axes)."""
        raise NotImplementedError


class VectorKernel(Kernel):
    """A subclass says how to sweep."""

    def __init__(self, workload: Workload, with_propagators: bool) -> None:
        self.equation = equation = workload.equation
        self.start = equation.start(np.vstack([part.vectors for part in workload.inputs]))
        ends = np.cumsum([len(part.vectors) for part in workload.inputs])
        self.places = dict(
            zip(workload.inputs, np.split(np.arange(ends[-1]), ends[:-1]), strict=True)
        )
        self.offers_residuals = with_propagators and fits_propagators(workload)
        if self.offers_residuals:
            read = sum(len(part.vectors) for part in workload.inputs[: workload.read])
            self.hessian_rank = equation.members * read * equation.size
            is_long = equation.slots > max(_MOST_DENSE_EDGES, self.hessian_rank)
            self.offers_paths = workload.inputs[0].at_edges and is_long

    @abstractmethod
    def sweep(self, angles: Array) -> Sweep: ...

    def __call__(self, angles: Array) -> "VectorEvolution":
        return VectorEvolution(self, self.sweep(angles))


def fits_propagators(workload: Workload) -> bool:
    equation = workload.equation
    entries = equation.members * equation.slots * equation.size**2
    return equation.size <= _LONGEST_WITH_PROPAGATORS and entries <= _MOST_ENTRIES


class VectorEvolution(Evolution):
    def __init__(self, kernel: VectorKernel, sweep: Sweep) -> None:
        self._places, self._equation, self._sweep = kernel.places, kernel.equation, sweep
        self._has_propagators = kernel.offers_residuals
        self._finals: dict[Inputs, Array] = {}

    def final(self, inputs: Inputs) -> Array:
        if inputs not in self._finals:
            vectors = self._sweep.path() if inputs.at_edges else self._sweep.final
            self._finals[inputs] = self._equation.unpack(vectors[..., self._places[inputs], :])
        return self._finals[inputs]

    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        equation = self._equation
        empty = np.empty((equation.members, 0, equation.coordinates.varied * equation.slots))
        values, of_residual = [empty[:, :, 0]], [empty]
        for residual in residuals:
            final = self.final(residual.inputs)
            values.append(residual(final))
            if not self._has_propagators:
                units = np.tile(np.eye(values[-1].shape[1]), (len(final), 1, 1))
                of_residual.append(
                    self._backwards([Costates(residual.inputs, residual.adjoint(final, units))])
                )
                continue
            right = self._sweep.tangents(self._places[residual.inputs])
            changes = equation.unpack(_carried(right, self._onwards[:, 1:]).swapaxes(1, 2))
            changes = changes.reshape(len(final), -1, *final.shape[1:])
            of_residual.append(residual.linear(final, residual.components(changes)).swapaxes(1, 2))
        of_values = self._backwards(costates) if costates else empty
        return Jacobians(np.hstack(values), np.hstack(of_residual), of_values)

    def hessian(self, expansions: Sequence[Expansion]) -> Quadratic:
        each = [
            self._of_inputs(inputs, [part for part in expansions if part.inputs is inputs])
            for inputs in dict.fromkeys(part.inputs for part in expansions)
        ]
        return Quadratic(np.sum([part[0] for part in each], axis=0), [part[1] for part in each])

    def path_rows(self, costates: Costates) -> PathRows:
        inputs, gradients = costates
        places = self._places[inputs]
        outputs = self._equation.pack(gradients[:, :, 0])
        tangents = self._sweep.tangents(places)
        return PathRows(
            np.concatenate(outputs.swapaxes(1, 2)),
            np.concatenate(np.moveaxis(tangents, 3, 1)),
            np.repeat(self._steps, len(places), axis=0),
        )

    @cached_property
    def _steps(self) -> Array:
        return self._sweep.propagators()

    @cached_property
    def _onwards(self) -> Array:
        """The propagator from each edge to the last."""
        members, slots, size, _ = self._steps.shape
        path = np.zeros((members, slots + 1, size, size))
        path[:, -1] = np.eye(size)
        return carry_back(self._steps, path)

    def _backwards(self, costates: Sequence[Costates]) -> Array:
        equation, columns, sources, ends = self._equation, [], [], []
        for inputs, gradients in costates:
            columns.append(equation.pack(gradients).reshape(equation.members, -1, equation.size))
            edges = range(equation.slots + 1) if inputs.at_edges else [equation.slots]
            ends += [edge for edge in edges for _ in range(gradients.shape[-3])]
            sources += [self._places[inputs]] * (len(edges) * gradients.shape[-3])
        counts = [*map(len, sources)]
        slopes = self._sweep.slopes(
            np.hstack(columns), np.concatenate(sources), np.repeat(ends, counts)
        )
        if max(counts) > 1:
            slopes = np.add.reduceat(slopes, np.cumsum([0, *counts[:-1]]), axis=1)
        return slopes.reshape(equation.members, len(sources), -1)

    def _of_inputs(self, inputs: Inputs, parts: Sequence[Expansion]) -> tuple[Array, SlotMatrix]:
        """Slots k > l are coupled by left_k · E_(k−1) ⋯ E_(l+1) right_l."""
        equation, steps, places = self._equation, self._steps, self._places[inputs]
        members, slots, size, _ = steps.shape
        costates = np.zeros((members, slots + 1, len(places), size))
        ends = slice(None) if inputs.at_edges else -1
        costates[:, ends] = equation.pack(np.sum([part.costate for part in parts], axis=0))
        after = carry_back(steps, costates)[:, 1:]
        right, left, own = self._sweep.second_order(places, after)
        gradient = np.einsum("mkarn,mkrn->ka", right, after)
        curvatures = [part.curvature for part in parts if part.curvature is not None]

        def bend(changes: Array) -> Array:
            vectors = equation.unpack(changes)
            return equation.pack(sum((f(vectors) for f in curvatures[1:]), curvatures[0](vectors)))

        if equation.is_unitary and not inputs.at_edges:
            # Orthogonal steps need no recursion, since all can be seen from the last edge.
            left, right = (
                _carried(left, self._onwards[:, :-1]),
                _carried(right, self._onwards[:, 1:]),
            )
            transitions = None
            if curvatures:
                bent = bend(right.reshape(members, -1, len(places), size)).reshape(right.shape)
                left += bent
        else:
            transitions = steps.swapaxes(0, 1)
            if curvatures:
                bent = (self._bent_on_the_way if inputs.at_edges else self._bent)(bend, right)
                left += _carried(bent, steps.swapaxes(2, 3))
        left, right = _by_slot(left), _by_slot(right)
        if curvatures:
            own = own + times_transposed(_by_slot(bent), right)
        return gradient, SlotMatrix(own, left, right, transitions)

    def _bent(self, bend: Bend, right: Array) -> Array:
        """What the curvature at the last edge makes of the tangents, seen from their own slots."""
        onwards = self._onwards[:, 1:]
        final = _carried(right, onwards).reshape(len(right), -1, *right.shape[3:])
        return _carried(bend(final).reshape(right.shape), onwards.swapaxes(2, 3))

    def _bent_on_the_way(self, bend: Bend, right: Array) -> Array:
        """The same for a curvature at every edge, by a recursion of Riccati's kind."""
        members, slots, axes, count, size = right.shape
        units = np.eye(count * size).reshape(1, 1, -1, count, size)
        matrices = bend(units).reshape(members, slots + 1, count * size, -1)
        steps = np.einsum("ab,mkij->kmaibj", np.eye(count), self._steps)
        steps = steps.reshape(slots, members, count * size, -1)
        for slot in range(slots - 1, 0, -1):
            matrices[:, slot] += steps[slot].swapaxes(1, 2) @ matrices[:, slot + 1] @ steps[slot]
        return (right.reshape(members, slots, axes, -1) @ matrices[:, 1:]).reshape(right.shape)


def _carried(vectors: Array, matrices: Array) -> Array:
    """Each slot's matrix, on all its vectors of the shape (members, K, axes, sources, n)."""
    rows = vectors.reshape(*vectors.shape[:2], -1, vectors.shape[-1])
    return times_transposed(rows, matrices).reshape(vectors.shape)


def _by_slot(vectors: Array) -> Array:
    """With the members and their vectors in one last axis."""
    return np.moveaxis(vectors, 0, 2).reshape(*vectors.shape[1:3], -1)
