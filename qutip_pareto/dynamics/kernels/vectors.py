"""Kernels that carry only the vectors that the values need, in real arithmetic."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...compiled.recursions import carry_back, times_transposed
from ...core.arrays import Array, block_diagonal, side_by_side
from ...objectives.readouts import Inputs, Residual
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic, SlotMatrix
from .kernel import Costates, Evolution, Expansion, Jacobians, Kernel, Workload

# Up to this length of a vector, and this many numbers in all, the slots' propagators are formed.
_LONGEST_WITH_PROPAGATORS = 130
_MOST_ENTRIES = 6e7
# A costate may grow by this factor where a decay is undone, which costs as many digits.
_MOST_GROWTH = 1e5

Bend: TypeAlias = Callable[[Array], Array]


class Sweep(ABC):
    """Real vectors, carried through the slots.

    The last three methods are only for a kernel that ``offers_residuals``.
    """

    def final(self, places: Array) -> Array:
        """Some of them at the last edge. Shape (members, places, n)."""
        return self.path(slice(None))[:, -1, places]

    @abstractmethod
    def path(self, places: Array | slice) -> Array:
        """At every edge. Shape (members, K + 1, places, n)."""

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
        self.equation = equation = workload.reached
        self.start = equation.packing.start(np.vstack([part.vectors for part in workload.inputs]))
        ends = np.cumsum([len(part.vectors) for part in workload.inputs])
        self.places = dict(
            zip(workload.inputs, np.split(np.arange(ends[-1]), ends[:-1]), strict=True)
        )
        self.offers_residuals = with_propagators and fits_propagators(workload)
        if self.offers_residuals:
            read = sum(len(part.vectors) for part in workload.inputs[: workload.read])
            self.hessian_rank = equation.members * read * equation.size
            self.offers_paths = workload.inputs[0].at_edges

    @abstractmethod
    def sweep(self, angles: Array) -> Sweep: ...

    def __call__(self, angles: Array) -> "VectorEvolution":
        return VectorEvolution(self, self.sweep(angles))


def fits_propagators(workload: Workload) -> bool:
    equation = workload.reached
    # Readouts take the tangents with all their entries, and not only those that are reached.
    unpacked = workload.columns * equation.packing.length * (equation.packing.kept is not None)
    entries = equation.members * equation.slots * equation.size * max(equation.size, unpacked)
    return equation.size <= _LONGEST_WITH_PROPAGATORS and entries <= _MOST_ENTRIES


class VectorEvolution(Evolution):
    """Values and derivatives from any sweep, for inputs that it holds by their places."""

    def __init__(self, kernel: VectorKernel, sweep: Sweep) -> None:
        self._places = kernel.places
        self._equation = kernel.equation
        self._sweep = sweep
        self._has_propagators = kernel.offers_residuals
        self._finals: dict[Inputs, Array] = {}
        # Each slot's ∂E x, and the same carried to the last edge. A Hessian leaves them here.
        self._tangents: dict[Inputs, Array] = {}
        self._final_tangents: dict[Inputs, Array] = {}

    def final(self, inputs: Inputs) -> Array:
        if inputs not in self._finals:
            read = self._sweep.path if inputs.at_edges else self._sweep.final
            self._finals[inputs] = self._equation.packing.unpack(read(self._places[inputs]))
        return self._finals[inputs]

    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        values = [residual(self.final(residual.inputs)) for residual in residuals]
        of_residuals = list(map(self._of_residual, residuals, values))
        if all(
            part.inputs in self._final_tangents and not part.inputs.at_edges for part in costates
        ):
            of_values = list(map(self._from_tangents, costates))
        else:
            of_values = [self._backwards(costates)]
        equation = self._equation
        empty = np.empty((equation.members, 0, equation.coordinates.varied * equation.slots))
        return Jacobians(
            side_by_side(values, empty[:, :, 0]),
            side_by_side(of_residuals, empty),
            side_by_side(of_values, empty),
        )

    def hessian(self, expansions: Sequence[Expansion]) -> Quadratic:
        gradients, terms = zip(
            *(
                self._of_inputs(inputs, [part for part in expansions if part.inputs is inputs])
                for inputs in dict.fromkeys(part.inputs for part in expansions)
            ),
            strict=True,
        )
        return Quadratic(sum(gradients[1:], gradients[0]), list(terms))

    def path_rows(self, costates: Costates, shares: Array) -> PathRows:
        inputs, gradients = costates
        kept = np.flatnonzero(shares) if shares.any() else [0]
        outputs = self._equation.packing.pack(gradients) * shares[:, None, None, None, None]
        seen = self._seen_from_the_end(outputs, self._onwards)
        if seen is not None:
            return PathRows(_by_slot(seen[kept])[:, 0], _by_slot(self._at_the_end(inputs)[kept]))
        steps = np.repeat(self._steps[kept], len(self._places[inputs]), axis=0)
        tangents = _by_slot(self._tangents_of(inputs)[kept])
        return PathRows(_by_slot(outputs[kept])[:, 0], tangents, steps.swapaxes(0, 1))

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

    def _tangents_of(self, inputs: Inputs) -> Array:
        if inputs not in self._tangents:
            self._tangents[inputs] = self._sweep.tangents(self._places[inputs])
        return self._tangents[inputs]

    def _at_the_end(self, inputs: Inputs) -> Array:
        """The derivatives of the final vectors. Shape (members, K, axes, vectors, n)."""
        if inputs not in self._final_tangents:
            carried = _carried(self._tangents_of(inputs), self._onwards[:, 1:])
            self._final_tangents[inputs] = carried
        return self._final_tangents[inputs]

    def _seen_from_the_end(self, costates: Array, onwards: Array) -> Array | None:
        """Those at the last edge that pair with vectors there as these do at their own edges.

        Then no recursion over the slots is needed. None if too much has decayed on the way.
        """
        if self._equation.is_unitary:
            return _carried(costates, onwards)
        rows = costates.reshape(*costates.shape[:2], -1, costates.shape[-1])
        try:
            seen = np.linalg.solve(onwards.swapaxes(2, 3), rows.swapaxes(2, 3)).swapaxes(2, 3)
        except np.linalg.LinAlgError:
            return None
        is_tame = np.abs(seen).max() <= _MOST_GROWTH * np.abs(costates).max()
        return seen.reshape(costates.shape) if is_tame else None

    def _of_residual(self, residual: Residual, value: Array) -> Array:
        final = self.final(residual.inputs)
        if not self._has_propagators:
            units = np.tile(np.eye(value.shape[1]), (len(final), 1, 1))
            return self._backwards([Costates(residual.inputs, residual.adjoint(final, units))])
        changes = self._equation.packing.unpack(self._at_the_end(residual.inputs).swapaxes(1, 2))
        changes = changes.reshape(len(final), -1, *final.shape[1:])
        return residual.linear(final, residual.components(changes)).swapaxes(1, 2)

    def _from_tangents(self, costates: Costates) -> Array:
        tangents = self._final_tangents[costates.inputs]
        members, slots, axes = tangents.shape[:3]
        rows = self._equation.packing.pack(costates.gradients).reshape(
            members, -1, tangents[0, 0, 0].size
        )
        slopes = rows @ tangents.reshape(members, slots * axes, -1).swapaxes(1, 2)
        return slopes.reshape(members, -1, slots, axes).swapaxes(2, 3).reshape(slopes.shape)

    def _backwards(self, costates: Sequence[Costates]) -> Array:
        """The slopes of all costates, each from its own input and its own last edge."""
        equation = self._equation
        columns = []
        sources = []
        ends = []
        for inputs, gradients in costates:
            columns.append(
                equation.packing.pack(gradients).reshape(equation.members, -1, equation.size)
            )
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
        equation = self._equation
        steps = self._steps
        places = self._places[inputs]
        members, slots, size, _ = steps.shape
        costates = np.zeros((members, slots + 1, len(places), size))
        ends = slice(None) if inputs.at_edges else -1
        costates[:, ends] = equation.packing.pack(
            sum((p.costate for p in parts[1:]), parts[0].costate)
        )
        after = carry_back(steps, costates)[:, 1:]
        right, left, own = self._sweep.second_order(places, after)
        self._tangents[inputs] = right
        gradient = right.reshape(*right.shape[:3], -1) @ after.reshape(members, slots, -1, 1)
        gradient = gradient.sum(axis=0)[:, :, 0]
        curvatures = [part.curvature for part in parts if part.curvature is not None]

        def bend(changes: Array) -> Array:
            vectors = equation.packing.unpack(changes)
            return equation.packing.pack(
                sum((f(vectors) for f in curvatures[1:]), curvatures[0](vectors))
            )

        if curvatures and inputs.at_edges:
            bent = self._bent_on_the_way(bend, right)
            own = own + times_transposed(_by_slot(bent), _by_slot(right))
            left += _carried(bent, steps.swapaxes(2, 3))
        final = self._at_the_end(inputs)
        seen = self._seen_from_the_end(left, self._onwards[:, :-1])
        if curvatures and not inputs.at_edges:
            bent = bend(final.reshape(members, -1, len(places), size)).reshape(final.shape)
            own = own + times_transposed(_by_slot(bent), _by_slot(final))
            if seen is None:
                left += _carried(bent, self._onwards[:, :-1].swapaxes(2, 3))
            else:
                seen = seen + bent
        if seen is None:
            return gradient, SlotMatrix(own, _by_slot(left), _by_slot(right), steps.swapaxes(0, 1))
        return gradient, SlotMatrix(own, _by_slot(seen), _by_slot(final))

    def _bent_on_the_way(self, bend: Bend, right: Array) -> Array:
        """What a curvature at every edge makes of the tangents, seen from their own slots.

        That takes a recursion of Riccati's kind, P_k = curvature_k + E_kᵀ P_(k+1) E_k.
        """
        members, slots, axes, count, size = right.shape
        units = np.eye(count * size).reshape(1, 1, -1, count, size)
        matrices = bend(units).reshape(members, slots + 1, count * size, -1)
        if self._equation.is_unitary:
            # Seen from the last edge, the recursion is a sum.
            turns = block_diagonal([self._onwards] * count)
            seen = turns @ matrices @ turns.swapaxes(2, 3)
            matrices = turns.swapaxes(2, 3) @ np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] @ turns
        else:
            steps = block_diagonal([self._steps] * count).swapaxes(0, 1)
            for k in range(slots - 1, 0, -1):
                matrices[:, k] += steps[k].swapaxes(1, 2) @ matrices[:, k + 1] @ steps[k]
        return (right.reshape(members, slots, axes, -1) @ matrices[:, 1:]).reshape(right.shape)


def _carried(vectors: Array, matrices: Array) -> Array:
    """Each slot's matrix, on all its vectors of the shape (members, K, axes, sources, n)."""
    rows = vectors.reshape(*vectors.shape[:2], -1, vectors.shape[-1])
    return times_transposed(rows, matrices).reshape(vectors.shape)


def _by_slot(vectors: Array) -> Array:
    """With the members and their vectors in one last axis."""
    return vectors.transpose(1, 2, 0, 3, 4).reshape(*vectors.shape[1:3], -1)
