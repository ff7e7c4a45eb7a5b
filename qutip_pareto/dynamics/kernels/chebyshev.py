"""The kernel for long vectors: a Chebyshev series in each slot, and its exact gradient."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ...compiled.loader import in_threads, loops
from ...compiled.sizes import aligned
from ...core.arrays import Array
from ...core.operators import SMALL
from .chebyshev_series import Planner
from .dense import LONGEST_DENSE
from .kernel import Workload
from .steppers import LaneStepper, SciPyStepper
from .vectors import Sweep, VectorKernel

# Beyond so many numbers in all steps' vectors, only those of every √K-th step are kept.
_KEPT_NUMBERS = 2**25
# What a step costs in Python, forward and back.
_SECONDS_FOR_A_STEP = 2e-5


class ChebyshevKernel(VectorKernel):
    def __init__(self, workload: Workload) -> None:
        super().__init__(workload, with_propagators=False)
        equation = self.equation
        generators = [own.first() for own in equation.complex_generators]
        self.planner = Planner(equation, generators)
        steps, counts, _ = self.planner.by_slot(equation.coordinates.typical)
        terms = counts * [float(len(step.coefficients)) for step in steps]
        is_compiled = not equation.jumps and loops("chebyshev")
        kind = LaneStepper if is_compiled else SciPyStepper
        self.stepper = stepper = kind(equation, generators, workload.read_columns)
        forward, back = (
            math.ceil(n / stepper.columns) for n in (workload.read_columns, workload.costates)
        )
        self.sweep_seconds = float(terms.sum()) * stepper.seconds
        sweeps = forward * (3 if back else 1) + back
        self.seconds = sweeps * self.sweep_seconds + forward * counts.sum() * _SECONDS_FOR_A_STEP

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        equation = workload.equation
        # A small system's whole propagator is cheap, and offers more.
        whole = equation.is_unitary and workload.inputs[0].is_plain and equation.levels <= SMALL
        if equation.members > 1 or whole or workload.reached.size <= LONGEST_DENSE:
            return None
        return cls(workload)

    def sweep(self, angles: Array) -> Sweep:
        return _ChebyshevSweep(self, angles)


class _ChebyshevSweep(Sweep):
    """Groups of neighbouring vectors are propagated once they are asked for, without the phases."""

    def __init__(self, kernel: ChebyshevKernel, angles: Array) -> None:
        self._kernel = kernel
        self._stepper = kernel.stepper
        self._shape = angles.shape
        whole = np.concatenate([angles, kernel.equation.coordinates.given[0]])
        self._steps, self._edges, self._phases = kernel.planner.plan(whole)
        self._terms = max(len(step.coefficients) for step in self._steps)
        count = len(self._steps)
        self._stride = math.isqrt(count) if count * kernel.start.size > _KEPT_NUMBERS else 1
        # For each group, what it is before every stride-th step, and last at the end.
        self._kept: dict[int, Array] = {}

    def final(self, places: Array) -> Array:
        ends = {index: self._kept[index][-1] for index in self._propagated(places)}
        return self._turned(self._picked(ends, places), self._phases[-1])[None]

    def path(self, places: Array | slice) -> Array:
        places = np.arange(len(self._kernel.start))[places]
        indices = self._propagated(places)
        work = self._stepper.workspace()
        is_edge = np.isin(np.arange(len(self._steps)), self._edges)
        found = [
            self._picked(groups, places)
            for part in range(0, len(self._steps), self._stride)
            for number, groups in self._stretch(indices, part, work)
            if is_edge[number]
        ]
        before = self._turned(np.array(found), self._phases[:-1, None, None])
        return np.concatenate([before, self.final(places)])[None]

    def slopes(self, costates: Array, sources: Array, ends: Array) -> Array:
        """Each costate takes the place of its source in a group, so they can share its terms."""
        columns = self._stepper.columns
        self._propagated(sources)
        indices, lanes = np.divmod(sources, columns)
        # The n-th costate of each source goes into the n-th group of costates for its group.
        order = np.argsort(sources, kind="stable")
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order)) - np.searchsorted(sources[order], sources[order])
        tasks, of_costates = np.unique(indices * len(sources) + ranks, return_inverse=True)
        turned = self._turned(costates[0], self._phases[ends, None].conj())
        found = np.zeros((len(sources), *self._shape))

        def work(first: int, last: int) -> None:
            is_own = (of_costates >= first) & (of_costates < last)
            for index in np.unique(indices[is_own]).tolist():
                own = np.flatnonzero(is_own & (indices == index))
                rows = of_costates[own] - of_costates[own].min()
                slopes = self._backwards(index, turned[own], rows, lanes[own], ends[own])
                found[own] = slopes[:, rows, :, lanes[own]].swapaxes(1, 2)

        in_threads(work, len(tasks), 2 * len(tasks) * self._kernel.sweep_seconds)
        return found[None]

    def _backwards(
        self, index: int, costates: Array, rows: Array, lanes: Array, ends: Array
    ) -> Array:
        """For costates of one group, in some rows of a stack. Shape (K, rows, axes, columns)."""
        stepper = self._stepper
        stack = _stack_like(self._kept[index][0], rows.max() + 1)
        work = stepper.workspace(self._terms, len(stack))
        arrivals = self._edges[ends]
        arriving = set(arrivals.tolist())
        sums = []
        for part in reversed(range(0, len(self._steps), self._stride)):
            for number, groups in reversed(list(self._stretch([index], part, work))):
                if number + 1 in arriving:
                    is_due = arrivals == number + 1
                    for row in np.unique(rows[is_due]):
                        own = is_due & (rows == row)
                        vectors = np.zeros((stepper.columns, costates.shape[1]))
                        vectors[lanes[own]] = costates[own]
                        stack[row] += stepper.group(vectors)
                sums.append(stepper.retreat(self._steps[number], groups[index], stack, work))
        scales = np.array([step.scale for step in self._steps])[:, None, None, None]
        return np.add.reduceat(scales * stepper.slopes(np.array(sums[::-1])), self._edges[:-1])

    def _propagated(self, places: Array) -> list[int]:
        """The numbers of the groups that hold some vectors."""
        stepper = self._stepper
        indices = np.unique(places // stepper.columns).tolist()
        missing = [index for index in indices if index not in self._kept]

        def work(first: int, last: int) -> None:
            space = stepper.workspace()
            for index in missing[first:last]:
                group = stepper.group(
                    self._kernel.start[index * stepper.columns :][: stepper.columns]
                )
                kept = _stack_like(group, math.ceil(len(self._steps) / self._stride) + 1)
                spares = _stack_like(group, 2)
                kept[0] = group
                for number, step in enumerate(self._steps, 1):
                    is_kept = number % self._stride == 0 or number == len(self._steps)
                    after = (
                        kept[math.ceil(number / self._stride)] if is_kept else spares[number % 2]
                    )
                    stepper.advance(step, group, after, space)
                    group = after
                self._kept[index] = kept

        if missing:
            in_threads(work, len(missing), len(missing) * self._kernel.sweep_seconds)
        return indices

    def _stretch(
        self, indices: list[int], first: int, work: Any
    ) -> Iterator[tuple[int, dict[int, Array]]]:
        """The number of each step up to the next that is kept, and some groups before it."""
        groups = {index: self._kept[index][first // self._stride] for index in indices}
        yield first, groups
        for number in range(first + 1, min(first + self._stride, len(self._steps))):
            earlier = groups
            groups = {index: _stack_like(own, 1)[0] for index, own in earlier.items()}
            for index in indices:
                self._stepper.advance(self._steps[number - 1], earlier[index], groups[index], work)
            yield number, groups

    def _picked(self, groups: dict[int, Array], places: Array) -> Array:
        vectors = {index: self._stepper.vectors(group) for index, group in groups.items()}
        pairs = zip(*np.divmod(places, self._stepper.columns), strict=True)
        return np.array([vectors[index][lane] for index, lane in pairs])

    def _turned(self, vectors: Array, phases: Any) -> Array:
        packing = self._kernel.equation.packing
        if self._kernel.equation.lossy:
            return vectors
        return packing.as_real(phases * packing.as_complex(vectors))


def _stack_like(group: Array, count: int) -> Array:
    return aligned(count, *group.shape, dtype=group.dtype)
